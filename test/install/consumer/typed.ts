import { type Board, openBoard, scpi } from 'rx-gpib';
import { type Gateway, serveVxi11 } from 'rx-gpib/serve';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import type { Observable } from 'rxjs';

/** Unlike an annotation, this is not satisfied by `any`, which is what a type that does not resolve becomes. */
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

export const board = openBoard(simulate({ 22: scpiInstrument() }).board());
export const volts$ = board.device(22).queryOnSrq('READ?', scpi.number);
export const samples$ = board.device(7).queryBlock('CURV?', scpi.block('int16'));
export const gateway = serveVxi11(board);

export const inferred: [
  Same<typeof board, Board>,
  Same<typeof volts$, Observable<number>>,
  Same<typeof samples$, Observable<Int16Array>>,
  Same<typeof gateway, Promise<Gateway>>,
] = [true, true, true, true];

marbleTest({}, ({ board, expectObservable }) => expectObservable(board.testSrq()).toBe('(a|)', { a: false }));

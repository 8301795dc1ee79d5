// A device's messages, as a descriptor's settings shape them. The caller holds the bus.
import { catchError, concatMap, defer, from, last, map, type Observable, of } from 'rxjs';
import type { Read } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { Eos, piecesOf } from '../../ieee488/eos.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import { checkValue, integer } from '../../support/check.js';
import { asGpibError } from './replies.js';
import type { Settings } from './settings.js';
import type { SharedBoard } from './shared-board.js';

const NOTHING_MOVED: Reply = { ibsta: Status.CMPL, ibcnt: 0 };
const COUNT = integer(0, 2 ** 31 - 1);

/** One transfer of a program with a device. */
export interface Message {
  readonly operation: string;
  readonly shared: SharedBoard;
  readonly address: Address;
  readonly settings: Readonly<Settings>;
  readonly abort$?: Observable<unknown> | undefined;
}

export const send = ({ operation, shared, address, settings, abort$ }: Message, data: Uint8Array): Observable<Reply> =>
  defer(() => {
    const timeout = timeoutMilliseconds(settings.ibtmo);
    let total = 0;
    return from(piecesOf(data, settings.ibeos, settings.ibeot)).pipe(
      concatMap((write) => shared.exchange(operation, { kind: 'transfer', address, write, timeout }, abort$)),
      map(({ ibsta, sent }): Reply => ({ ibsta: ibsta & ~Status.END, ibcnt: (total += sent) })),
      catchError((thrown) => {
        const { code, reason, remedy, ibsta, ibcnt } = asGpibError(thrown);
        throw new GpibError(code, { operation, address, reason, remedy, ibsta, ibcnt: total + ibcnt });
      }),
      last(undefined, NOTHING_MOVED),
    );
  });

export function receive({ operation, shared, address, settings, abort$ }: Message, count: number): Observable<Reply> {
  if (checkValue(operation, 'The count', COUNT, count) === 0) return of(NOTHING_MOVED);
  const { ibeos, ibtmo } = settings;
  const sevenBit = !(ibeos & Eos.BIN);
  const read: Read = ibeos & Eos.REOS ? { count, terminator: ibeos & (sevenBit ? 0x7f : 0xff), sevenBit } : { count };
  return shared
    .exchange(operation, { kind: 'transfer', address, read, timeout: timeoutMilliseconds(ibtmo) }, abort$)
    .pipe(map(({ ibsta, data }) => ({ ibsta, ibcnt: data.length, data })));
}

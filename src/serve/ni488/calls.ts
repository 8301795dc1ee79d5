import type { Observable } from 'rxjs';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import { MAX_CALL_NAME, type Reply, type Request } from '../../protocols/ni488/wire.js';
import { BOARD_CALLS } from './board-calls.js';
import type { BoardDescriptor } from './board-descriptor.js';
import { DEVICE_CALLS } from './device-calls.js';
import { DeviceDescriptor } from './device-descriptor.js';
import { ESP_CALLS } from './esp.js';
import { ROUTINES } from './routines.js';

const OF_BOARDS = { ...BOARD_CALLS, ...ESP_CALLS, ...ROUTINES };

/** The name of every call on a descriptor but `ibonl` and `ibbna`, by as much of it as goes over the wire. */
export const CALLS: ReadonlyMap<string, string> = new Map(
  Object.keys({ ...OF_BOARDS, ...DEVICE_CALLS }).map((name) => [name.slice(0, MAX_CALL_NAME), name]),
);

export function carryOut(descriptor: BoardDescriptor | DeviceDescriptor, sent: Request): Observable<Reply> {
  const call = CALLS.get(sent.call);
  if (!call) throw new GpibError('ECAP', { operation: sent.call, reason: 'The C library cannot do that.' });
  const request = { ...sent, call };
  const isDevice = descriptor instanceof DeviceDescriptor;
  const reply$ = isDevice ? DEVICE_CALLS[call]?.(descriptor, request) : OF_BOARDS[call]?.(descriptor, request);
  if (!reply$) throw badArgument(call, `It takes the descriptor of a ${isDevice ? 'board' : 'device'}.`);
  return reply$;
}

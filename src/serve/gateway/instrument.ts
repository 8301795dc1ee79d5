import { catchError, throwError } from 'rxjs';
import type { Address } from '../../ieee488/address.js';
import { MAV } from '../../ieee488/status-byte.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { type Bus, checked } from './bus.js';
import { errorOfThrown } from './call.js';
import type { Endpoint } from './link.js';
import type { Station, Visitor } from './station.js';

/** A device link. Only its writes and reads wait for their turn: a trigger or a clear may be what a read needs. */
export function instrumentEndpoint(bus: Bus, address: Address, station: Station, visitor: Visitor): Endpoint {
  return {
    write: (call, write) => station.write(call, visitor, write),
    read: (call, read) => station.read(call, visitor, read),
    async readStb(call) {
      const [byte = 0] = checked(await bus.serialPoll(call, address)).data;
      return visitor.mailbox.empty ? byte : byte | MAV;
    },
    async trigger(call) {
      checked(await bus.command(call, address, 'trigger'));
      visitor.displaced = false;
    },
    async clear(call) {
      checked(await bus.command(call, address, 'clear'));
      station.cleared();
      visitor.mailbox.clear();
      visitor.displaced = false;
    },
    // The standard's remote state includes the lockout. A board that has none does what it can.
    remote: (call) =>
      bus.routine(call, (board) =>
        board
          .lockout([address])
          .pipe(
            catchError((error: unknown) =>
              errorOfThrown(error) === DeviceError.NOT_SUPPORTED ? board.remoteAll([address]) : throwError(() => error),
            ),
          ),
      ),
    local: (call) => bus.command(call, address, 'local').then(checked),
    close: () => station.depart(visitor),
  };
}

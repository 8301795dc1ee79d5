import { Observable } from 'rxjs';
import { type Driver, type Link, OPEN } from '../../contract/contract.js';
import { Adapter } from './adapter.js';
import { asFailure } from './failure.js';
import { AdapterLink } from './link.js';
import { Replies } from './replies.js';
import { serialPort } from './serial-port.js';
import { tcpPort } from './tcp-port.js';
import { Wire } from './wire.js';

/** Where an adapter is: on the network, or at a serial port. */
export type PrologixOptions =
  { readonly host: string; readonly port: number } | { readonly path: string; readonly baudRate?: number | undefined };

/** A Prologix or AR488 adapter, for `openBoard`. A serial port needs the optional package `serialport`. */
export function prologixDriver(options: PrologixOptions): Driver {
  const port = 'path' in options ? serialPort(options.path, options.baudRate) : tcpPort(options.host, options.port);
  const replies = new Replies();
  return {
    [OPEN]: () =>
      new Observable<Link>((subscriber) => {
        let link: Link | undefined;
        const wire = new Wire(port, (failure) => {
          subscriber.error(failure);
          if (link) replies.linkLost(failure);
        });
        Adapter.open(wire).then(
          (adapter) => {
            if (!subscriber.closed) subscriber.next((link = new AdapterLink(adapter, replies)));
          },
          (error: unknown) => subscriber.error(asFailure(error)),
        );
        return () => {
          if (!link) void wire.close();
        };
      }),
  };
}

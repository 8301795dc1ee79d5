import { Observable } from 'rxjs';
import { accepting, checkOptions, integer } from '../../driver/check.js';
import { type Driver, type Link, OPEN } from '../../driver/contract.js';
import { badArgument } from '../../ieee488/errors.js';
import { Adapter } from './adapter.js';
import { asFailure } from './failure.js';
import { AdapterLink } from './link.js';
import { Replies } from './replies.js';
import { serialPort } from './serial-port.js';
import { tcpPort } from './tcp-port.js';
import { type OpenPort, Wire } from './wire.js';

/** Where an adapter is: on the network, at port 1234 unless told otherwise, or at a serial port. */
export type PrologixOptions = { readonly host: string; readonly port?: number | undefined } | { readonly path: string };

const DEFAULT_PORT = 1234;

const name = accepting('a string that is not empty', (value): value is string => typeof value === 'string' && !!value);

function portOf(options: PrologixOptions): OpenPort {
  const codecs = { host: name, port: integer(1, 65_535), path: name };
  const { host, port, path } = checkOptions('prologixDriver', codecs, options);
  if (host !== undefined && path === undefined) return tcpPort(host, port ?? DEFAULT_PORT);
  if (path !== undefined && host === undefined && port === undefined) return serialPort(path);
  throw badArgument('prologixDriver', 'Give either { host, port } or { path }.');
}

/** A Prologix or AR488 adapter, for `openBoard`. A serial port needs the optional package `serialport`. */
export function prologixDriver(options: PrologixOptions): Driver {
  const port = portOf(options);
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

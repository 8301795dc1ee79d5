import { createRequire } from 'node:module';
import { NEVER } from 'rxjs';
import { toBytes, toText } from '../../ieee488/bytes.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { Refusal } from './call.js';
import type { Endpoint } from './link.js';
import type { Mailbox } from './mailbox.js';

function identity(): Uint8Array {
  const { version } = createRequire(import.meta.url)('../../../package.json') as { version: string };
  return toBytes(`rx-gpib,VXI-11 gateway,0,${version}\n`);
}

/** `inst0` where no instrument was chosen for it. It tells discovery tools what it is, and guesses no address. */
export function identityEndpoint(mailbox: Mailbox, warn: (reason: string) => void): Endpoint {
  return {
    write(_call, { data }) {
      mailbox.clear();
      if (toText(data).trim().toUpperCase() !== '*IDN?') {
        warn(
          'A message to inst0 was refused. Choose the instrument for that name, or have the client use gpib0,ADDRESS.',
        );
        throw new Refusal(DeviceError.NOT_ACCESSIBLE);
      }
      mailbox.put({ error: DeviceError.NONE, data: identity(), eoi: true });
      return { error: DeviceError.NONE, size: data.length };
    },
    async read(call, read) {
      while (mailbox.empty) await call.wait(NEVER);
      return mailbox.take(read);
    },
    clear() {
      mailbox.clear();
      return Promise.resolve();
    },
    close: () => mailbox.clear(),
  };
}

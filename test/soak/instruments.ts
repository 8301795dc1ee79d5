import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { map, timer } from 'rxjs';

export const ADDRESSES = [3, 7, 22, 23];

/** What the instrument at an address says to the query that bears a serial number, and to no other. */
export const replyTo = (address: number, serial: number) => `<${address}:${serial}>`;

/** The same for a block. It holds every byte value, terminators included. */
export const blockFor = (address: number, serial: number, length: number) =>
  Buffer.from(Uint8Array.from({ length }, (_, at) => address + serial + at * 7 + (serial >> (8 * (at % 4)))));

const numbersOf = (parameters: string) => parameters.split(',').map(Number);

function instrumentAt(address: number, complain: (problem: string) => void) {
  let latest = 0;
  /** Serial numbers rise, and a message has its own at both ends: so a repeat, a swap or a splice shows. */
  const command = (answer: (serial: number, amount: number) => unknown) => (parameters: string) => {
    const [serial, to, amount, again, ...surplus] = numbersOf(parameters);
    if (to !== address || again !== serial || surplus.length > 0) complain(`${address} was sent "${parameters}".`);
    else if (serial <= latest) complain(`${address} was sent message ${serial} after message ${latest}.`);
    else latest = serial;
    return answer(serial, amount);
  };
  return scpiInstrument({
    identity: `Soak,Instrument,${address},1`,
    commands: {
      'ECHO?': command((serial) => replyTo(address, serial)),
      'SLOW?': command((serial, delay) => timer(delay).pipe(map(() => replyTo(address, serial)))),
      'BLOCK?': command((serial, length) =>
        Buffer.concat([Buffer.from(`#${String(length).length}${length}`), blockFor(address, serial, length)]),
      ),
      WORK: command((_, delay) => timer(delay).pipe(map(() => undefined))),
      SET: command(() => undefined),
    },
  });
}

export const messageFor = (header: string, address: number, serial: number, amount = 0) =>
  `${header} ${serial},${address},${amount},${serial}`;

export const createBus = (complain: (problem: string) => void) =>
  simulate(Object.fromEntries(ADDRESSES.map((address) => [address, instrumentAt(address, complain)])));

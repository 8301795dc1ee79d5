// The instruments of the model. Every reading carries the number of the command that caused it.
import { legacyInstrument, scpiInstrument } from 'rx-gpib/sim';
import { asyncScheduler, defer, finalize, map, tap, timer } from 'rxjs';
import { instrument, POWER_ON } from '../../src/sim/instrument.js';

export const ALARM = 0x01;
export const DROPPING = [1, 2, 3, 4, 5, 6, 7, 8];
export const [QUEUEING, OLD_QUEUEING, OLD, TALKATIVE, SOURCE] = [9, 10, 11, 12, 13];
export const WITH_REGISTERS = [...DROPPING, QUEUEING];
export const METERS = [...WITH_REGISTERS, OLD_QUEUEING, OLD];

/** More than a message takes on the slowest bus of the model. */
const WIRE_TIME = 30;

const now = () => asyncScheduler.now();

/** What the instruments know and the board does not. */
export class World {
  /** Every setting that has arrived, and every piece of work that is done. */
  readonly log: string[] = [];
  /** The source's level, and what each meter gives when it is triggered: each as "number,delay". */
  level = '0,0';
  readonly armed = new Map<number, string>();
  /** When each device was sent something, and its spells of work with no real pause. */
  readonly #arrivals = new Map<number, number[]>();
  readonly #spells = new Map<number, { from: number; to: number }[]>();

  /** Works for the delay in "number,delay", and gives the number. */
  work(address: number, text: string) {
    const [id, delay] = text.trim().split(',');
    return defer(() => {
      const spells = this.#spells.get(address) ?? [];
      this.#spells.set(address, spells);
      if (!((spells.at(-1)?.to ?? -Infinity) + WIRE_TIME >= now())) spells.push({ from: now(), to: now() });
      const spell = spells.at(-1)!;
      return timer(Number(delay)).pipe(
        map(() => id),
        finalize(() => (spell.to = now())),
      );
    });
  }

  /** The same instrument, with its messages and triggers noted. */
  watched(address: number, inner) {
    const arrivals: number[] = [];
    this.#arrivals.set(address, arrivals);
    return instrument((port) => {
      const firmware = inner[POWER_ON](port);
      for (const name of ['receive', 'trigger']) {
        const original = firmware[name].bind(firmware);
        firmware[name] = (...given) => (arrivals.push(now()), original(...given));
      }
      return firmware;
    });
  }

  /** The case that cannot be told: by this time the device was at work past its timeout, and was sent more meanwhile. */
  wasLate(address: number, timeout: number, time: number): boolean {
    const arrivals = this.#arrivals.get(address) ?? [];
    return (this.#spells.get(address) ?? []).some(
      ({ from, to }) =>
        from <= time &&
        to - from > timeout - WIRE_TIME &&
        arrivals.some((arrival) => arrival > from && arrival <= to + WIRE_TIME),
    );
  }
}

const modern = (world: World, address: number) =>
  scpiInstrument((device) => {
    const work = (text) => world.work(address, text);
    const finishing = (text) =>
      work(text).pipe(
        tap((id) => world.log.push(`done ${id}`)),
        map(() => undefined),
      );
    return {
      queueReplies: address === QUEUEING,
      commands: {
        'NAME?': work,
        'LEVEL?': () => work(world.level),
        'BLOCK?': (text) => work(text).pipe(map((id) => `#16\n\n${id}`)),
        '*TRG': () => work(world.armed.get(address)),
        SET: (text) => void world.log.push(text),
        WORK: finishing,
        MOVE: (text) =>
          device.overlap(
            timer(Number(text.split(',')[1])).pipe(tap(() => world.log.push(`done ${text.split(',')[0]}`))),
          ),
        ALARM: (delay) => {
          device.setStatus('statusByte', ALARM, false);
          device.watch(timer(Number(delay)), () => device.setStatus('statusByte', ALARM));
        },
      },
    };
  });

/** It holds the handshake while it works, and ends a reply with CR LF alone. */
const old = (world: World, address: number) =>
  legacyInstrument({
    queueReplies: address === OLD_QUEUEING,
    trigger: () => world.work(address, world.armed.get(address)!),
    otherwise(message) {
      if (message.startsWith('SET')) return void world.log.push(message.slice(4));
      return world.work(address, message.startsWith('LEVEL?') ? world.level : message.slice('NAME?'.length));
    },
  });

/** Whenever it is read, it measures with the setting that it was last given, which outlasts a power cycle. */
function talkative(world: World) {
  let setting = '1000,0';
  return legacyInstrument({
    otherwise: (message) => void (setting = message.slice(1)),
    talk: () => world.work(TALKATIVE, setting),
  });
}

export function benchOf(world: World) {
  const meters = METERS.map((address) => [address, (address <= QUEUEING ? modern : old)(world, address)] as const);
  return {
    ...Object.fromEntries(meters.map(([address, meter]) => [address, world.watched(address, meter)])),
    [TALKATIVE]: talkative(world),
    [SOURCE]: scpiInstrument({ commands: { LEVEL: (text) => void (world.level = text) } }),
  };
}

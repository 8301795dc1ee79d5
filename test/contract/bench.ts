// Cases wait for what they expect, never for a time, so a slow machine only makes them slow.
import { concat, first, firstValueFrom, ignoreElements, type Observable, of, ReplaySubject, take } from 'rxjs';
import { type ConnectionState, type GpibError, openBoard } from 'rx-gpib';
import { type BusTraffic, legacyInstrument, type ScpiDevice, scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, it, type TestContext } from 'vitest';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { type Abilities, BACK_ENDS, type BackEnd } from './back-ends.js';
import { SINGLE_LINKS } from './single-links.js';

export const PATIENT = { timeout: 20_000 };
/** For an operation that is meant to time out, after its write has had time to go. */
export const BRIEF = { timeout: 1000 };
/** A status bit that the meters set when the test says so. */
export const ALARM = 0x01;

/** Every byte value, with what ends a reply or a line on any back end. */
export const PAYLOAD = `${String.fromCharCode(...Array(256).keys())}\r\n++ver\n`.repeat(12);
export const BLOCK = `#4${PAYLOAD.length}${PAYLOAD}`;

export const get = firstValueFrom;
export const sleep = (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const errorOf = (operation: Observable<unknown>) =>
  get(operation).then(
    (value) => Promise.reject(new Error(`It gave ${JSON.stringify(value)}.`)),
    (error: GpibError) => error,
  );

/** Subscribes, and gathers the values. An error is gathered too, so that it fails a comparison. */
export function gather<T>(stream: Observable<T>) {
  const values: T[] = [];
  const subscription = stream.subscribe({ next: (value) => values.push(value), error: (error) => values.push(error) });
  return { values, stop: () => subscription.unsubscribe() };
}

/** An IEEE 488.2 meter whose slow commands end when the test says so. */
function meter(identity: string) {
  const heard: string[] = [];
  let finished$ = new ReplaySubject<string>();
  let device: ScpiDevice;
  const hear = (name: string, reply: (text: string) => string | Observable<string> | undefined = () => undefined) => ({
    [name]: (text: string) => (heard.push(`${name} ${text}`.trim()), reply(text)),
  });
  const held = () => (finished$ = new ReplaySubject()).pipe(take(1));
  const commands = {
    ...hear('NOTE'),
    ...hear('*TRG'),
    ...hear('ECHO?', (text) => text),
    ...hear('HOLD?', held),
    ...hear('HALF?', () => concat(of('1234'), held())),
    ...hear('SWEEP', () => held().pipe(ignoreElements())),
    'BLOCK?': () => BLOCK,
  };
  return {
    heard,
    instrument: scpiInstrument((inside) => ((device = inside), { identity, commands })),
    /** Ends the slow command under way, with this reply. */
    finish: (reply = '') => finished$.next(reply),
    /** Requests service, if `*SRE` has the alarm bit. */
    alarm() {
      device.setStatus('statusByte', ALARM, false);
      device.setStatus('statusByte', ALARM);
    },
  };
}

/** A device from before IEEE 488.2, with no EOI. It keeps a late reply, and `M` sets its SRQ mask. */
const oldMeter = legacyInstrument((device) => ({
  commands: { R: (range) => `+${range}.0`, M: (mask) => device.setSrqMask(Number(mask)) },
  readyBit: 0x04,
}));

async function setUp({ can, attach }: BackEnd, { expect, onTestFinished }: TestContext) {
  const [a, b, card] = [meter('ACME,A,1,1.0'), meter('ACME,B,2,1.0'), meter('ACME,CARD,3,1.0')];
  const bus = simulate({ 22: a.instrument, 23: b.instrument, '5,2': card.instrument, 9: oldMeter });
  const link = await attach(bus);
  const traffic: BusTraffic[] = [];
  bus.trace$.subscribe((event) => traffic.push({ ...event, bytes: toBytes(toText(event.bytes)) }));
  const board = link.open?.() ?? openBoard(link.target, { library: link.library });
  onTestFinished(async () => {
    await board.close();
    await link.close();
  });
  await get(board.capabilities$);
  const failures: string[] = [];
  board.trace$.subscribe(({ error }) => error && failures.push(error));
  const until = (holds: () => unknown) =>
    expect
      .poll(holds, { ...PATIENT, interval: 10 })
      .toBeTruthy()
      .catch(() =>
        Promise.reject(new Error(`${holds} never held. Failed operations: ${failures.join(' ') || 'none'}`)),
      );
  const withDevice = (inside: typeof a, address: number) => ({
    ...inside,
    device: board.device(address, PATIENT),
    hears: (command: string) => until(() => inside.heard.includes(command)),
  });
  return {
    expect,
    can,
    bus,
    board,
    link,
    traffic,
    until,
    /** For a read that is left unanswered. Where it cannot be aborted, others wait for its timeout. */
    held: can.abort ? PATIENT : { timeout: 4000 },
    a: withDevice(a, 22),
    b: withDevice(b, 23),
    /** The data bytes so far, with `<EOI>` where that came. */
    data: () => traffic.map(({ atn, bytes, eoi }) => (atn ? '' : toText(bytes) + (eoi ? '<EOI>' : ''))).join(''),
    messages: () => traffic.flatMap(({ atn, bytes }) => (atn ? commandNames(bytes) : [])),
    connection: (wanted: ConnectionState) => get(board.connection$.pipe(first((state) => state === wanted))),
    /** Whether the back end lacks the ability. If it does, each of the operations must be ECAP. */
    async lacks(ability: keyof Abilities, ...operations: [Observable<unknown>, ...Observable<unknown>[]]) {
      if (can[ability] !== false && can[ability] !== 'none') return false;
      for (const operation of operations) expect(await errorOf(operation)).toMatchObject({ code: 'ECAP' });
      return true;
    },
  };
}

export type Bench = Awaited<ReturnType<typeof setUp>>;

/** Runs each case on each back end, with a bus of its own: meters `a` at 22 and `b` at 23, a card at 5,2, an old meter at 9. */
export function contract(topic: string, cases: Record<string, (bench: Bench) => Promise<unknown>>) {
  describe.concurrent(topic, () => {
    for (const [name, run] of Object.entries(cases))
      for (const backEnd of [...BACK_ENDS, ...SINGLE_LINKS].filter(({ except }) => !except?.[name]))
        it(`${name}, on ${backEnd.name}`, async (context) => void (await run(await setUp(backEnd, context))));
  });
}

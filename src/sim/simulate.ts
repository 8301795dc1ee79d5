import * as t from 'io-ts';
import { BehaviorSubject, filter, Observable, Subscription, switchMap, take } from 'rxjs';
import { checkOptions, delay, flag, orBadArgument, show } from '../support/check.js';
import { type Driver, type Link, OPEN } from '../contract/contract.js';
import { afterInBackground } from '../support/time.js';
import {
  type Address,
  type AddressLike,
  formatAddress,
  overlap,
  parseAddress,
  sameAddress,
} from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import type { CardSettings } from './bus/card.js';
import { Chassis } from './bus/chassis.js';
import { SimulatedLink } from './bus/link.js';
import { type BusTraffic, type LineChange, Wire } from './bus/wire.js';
import { type CheckedFault, checkFault, healthWith, type InjectedFault, rate } from './faults.js';
import { type Instrument, isInstrument } from './instrument.js';

/** Options for `simulate`. */
export interface BusOptions {
  /** How fast data bytes move. Default: they take no time. Interface messages and status bytes never take any. */
  readonly bytesPerSecond?: number | undefined;
  /** Milliseconds that each job, such as a write, a query or a serial poll, spends in the adapter. Default: 0. */
  readonly latency?: number | undefined;
}

/** Options for `bus.board`. */
export interface SimulatedBoardOptions {
  /** Default: 0. */
  readonly address?: AddressLike | undefined;
  /** Whether the board may send IFC and REN. Default: true. */
  readonly systemController?: boolean | undefined;
}

/** The lamps on an instrument's front panel. All are off while it has no power. */
export interface FrontPanel {
  /** It takes its settings from the bus. */
  readonly remote: boolean;
  /** Its Local key is disabled. */
  readonly lockout: boolean;
  /** It is addressed to talk. */
  readonly talker: boolean;
  /** It is addressed to listen. */
  readonly listener: boolean;
  /** It asserts SRQ. */
  readonly srq: boolean;
}

/** An IEEE 488.1 bus with instruments on it. */
export interface SimulatedBus {
  /** The bytes that cross the wire. Hot, and it never completes. */
  readonly trace$: Observable<BusTraffic>;
  /** Each change of IFC, REN and SRQ, in step with `trace$`. Hot, and it never completes. */
  readonly lineChanges$: Observable<LineChange>;
  /** A board for `openBoard`. It is on the bus while it is open, and starts with REN off and not in charge. */
  board(options?: SimulatedBoardOptions): Driver;
  /** Makes a device or a link misbehave: `inject({ kind: 'mute', address: 22, after: 10, duration: 50 })`. */
  inject(fault: InjectedFault): Subscription;
  /** What an instrument's front panel shows now. */
  panel(address: AddressLike): FrontPanel;
}

interface Slot {
  readonly address: Address;
  readonly instrument: Instrument;
  /** Missing while the power is off. */
  chassis: Chassis | undefined;
}

const describeClash = (address: Address, holder: string, held: Address): string =>
  `Address ${formatAddress(address)} clashes with the ${holder} at ${formatAddress(held)}. Give each its own address.`;

const concerns = (fault: CheckedFault, address: Address): boolean =>
  !fault.address || sameAddress(fault.address, address);

class Bus implements SimulatedBus {
  readonly trace$: Observable<BusTraffic>;
  readonly lineChanges$: Observable<LineChange>;
  readonly #wire: Wire;
  readonly #slots: readonly Slot[];
  readonly #latency: number;
  /** The addresses that boards were made with, and the links that are open. */
  readonly #boards = new Set<string>();
  readonly #links = new Map<SimulatedLink, Address>();
  readonly #faults$ = new BehaviorSubject<readonly CheckedFault[]>([]);

  constructor(slots: readonly Slot[], bytesPerSecond: number, latency: number) {
    this.#wire = new Wire(bytesPerSecond);
    this.#slots = slots;
    this.#latency = latency;
    this.trace$ = this.#wire.traffic$.asObservable();
    this.lineChanges$ = this.#wire.lineChanges$.asObservable();
    this.#setFaults([]);
  }

  board(options?: SimulatedBoardOptions): Driver {
    const checked = checkOptions('board', { address: t.unknown, systemController: flag }, options);
    const address = orBadArgument('board', parseAddress(checked.address === undefined ? 0 : checked.address));
    const taken = this.#slots.find((slot) => overlap(slot.address, address));
    if (taken) throw badArgument('board', describeClash(address, 'instrument', taken.address));
    this.#boards.add(formatAddress(address));
    const link$ = this.#faults$.pipe(
      filter(() => !this.#isLost(address)),
      take(1),
      switchMap(() => this.#open({ address, systemController: checked.systemController ?? true })),
    );
    return { [OPEN]: () => link$ };
  }

  inject(fault: InjectedFault): Subscription {
    const checked = checkFault(fault);
    const { kind, address, after, duration } = checked;
    if (address && kind !== 'lostLink') this.#slotAt('inject', address);
    else if (address && !this.#boards.has(formatAddress(address)))
      throw badArgument('inject', 'No board has that address. Call board() first, or give no address.', address);

    const injection = new Subscription();
    const begin = (): void => {
      if (duration < Infinity) injection.add(afterInBackground(duration, () => injection.unsubscribe()));
      this.#setFaults([...this.#faults$.value, checked]);
      injection.add(() => this.#setFaults(this.#faults$.value.filter((other) => other !== checked)));
    };
    if (after === 0) begin();
    else injection.add(afterInBackground(after, begin));
    return injection;
  }

  panel(address: AddressLike): FrontPanel {
    const { chassis } = this.#slotAt('panel', orBadArgument('panel', parseAddress(address)));
    const { remote = false, lockout = false, talker = false, listener = false, assertsSrq = false } = chassis ?? {};
    return { remote, lockout, talker, listener, srq: assertsSrq };
  }

  #slotAt(operation: string, address: Address): Slot {
    const slot = this.#slots.find((other) => sameAddress(other.address, address));
    if (slot) return slot;
    const addresses = this.#slots.map((other) => formatAddress(other.address)).join(' ') || 'none';
    throw badArgument(operation, `No instrument has that address. The addresses in use are: ${addresses}.`, address);
  }

  #isLost(address: Address): boolean {
    return this.#faults$.value.some((fault) => fault.kind === 'lostLink' && concerns(fault, address));
  }

  #open(settings: CardSettings): Observable<Link> {
    return new Observable((subscriber) => {
      for (const link of this.#links.keys()) if (link.gone) this.#links.delete(link);
      const taken = [...this.#links.keys()].find((link) => overlap(link.address, settings.address));
      if (taken) {
        subscriber.error({ code: 'EARG', reason: describeClash(settings.address, 'open board', taken.address) });
        return;
      }
      const link = new SimulatedLink(this.#wire, settings, this.#latency);
      this.#links.set(link, settings.address);
      link.join();
      link.loss$.subscribe(subscriber);
      subscriber.next(link);
    });
  }

  #setFaults(faults: readonly CheckedFault[]): void {
    this.#faults$.next(faults);
    this.#wire.act(() => {
      for (const slot of this.#slots) this.#afflict(slot, faults);
      for (const [link, address] of this.#links) if (!link.gone && this.#isLost(address)) link.lose();
      this.#wire.senseSrq();
    });
  }

  #afflict(slot: Slot, faults: readonly CheckedFault[]): void {
    const own = faults.filter((fault) => concerns(fault, slot.address));
    if (own.some((fault) => fault.kind === 'powerOff')) {
      slot.chassis?.lifetime.unsubscribe();
      if (slot.chassis) this.#wire.detach(slot.chassis);
      slot.chassis = undefined;
    } else if (slot.chassis) slot.chassis.health = healthWith(own);
    else this.#wire.attach((slot.chassis = new Chassis(this.#wire, slot.address, slot.instrument, healthWith(own))));
  }
}

/**
 * Makes a bus with these instruments, by address: `simulate({ 22: meter, '5,2': card })`. Time comes from RxJS, so the
 * bus runs in marble time inside `TestScheduler.run`.
 *
 * A bad address, option or definition is EARG, and so is a clash of addresses. When a board closes, loses its link or
 * gets `ibonl(1)`, it lets go of ATN, REN and SRQ, so the instruments return to local and keep their settings.
 *
 * The handshake is modelled for several bytes at a time, so `iblines` shows NRFD and NDAC as they stand between bytes,
 * and never DAV, EOI or IFC. A serial poll gives one byte for each read.
 */
export function simulate(
  instruments: Readonly<Record<number | string, Instrument>> = {},
  options?: BusOptions,
): SimulatedBus {
  const { bytesPerSecond = Infinity, latency = 0 } = checkOptions(
    'simulate',
    { bytesPerSecond: rate, latency: delay },
    options,
  );
  if (!t.UnknownRecord.is(instruments) || isInstrument(instruments) || instruments instanceof Map)
    throw badArgument('simulate', `Give the instruments by address, as in { 22: meter }, not ${show(instruments)}.`);
  const slots: Slot[] = [];
  for (const [key, instrument] of Object.entries(instruments)) {
    const address = orBadArgument('simulate', parseAddress(key));
    if (!isInstrument(instrument))
      throw badArgument('simulate', `${show(instrument)} is not an instrument. Use scpiInstrument().`, address);
    const taken = slots.find((slot) => overlap(slot.address, address));
    if (taken) throw badArgument('simulate', describeClash(address, 'instrument', taken.address));
    slots.push({ address, instrument, chassis: undefined });
  }
  return new Bus(slots, bytesPerSecond, latency);
}

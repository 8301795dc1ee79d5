import { Subject } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { Line } from '../../ieee488/lines.js';
import { Pacer } from './pacer.js';
import type { Participant } from './participant.js';

/** Bytes that crossed the wire together. One message may come as several of these. */
export interface BusTraffic {
  /** True for interface messages, false for data and status bytes. */
  readonly atn: boolean;
  /** They may be the talker's own array, so do not change them. */
  readonly bytes: Uint8Array;
  /** Whether EOI came with the last byte. */
  readonly eoi: boolean;
}

/** A management line was asserted or released. */
export interface LineChange {
  /** Which line. */
  readonly line: 'IFC' | 'REN' | 'SRQ';
  /** Its new level. */
  readonly asserted: boolean;
}

/** A participant with a program behind it: a board. */
export interface Host extends Participant {
  readonly assertsRen: boolean;
  /** Carries its job on as far as it goes without a data byte moving. */
  advance(): void;
  /** The bus rests: a job that still waits either ends now, which gives true, or starts its clock. */
  giveUp(): boolean;
  /** Tells its program what has happened. Only here does the bus call back. */
  report(): void;
}

const NO_LISTENER: Fault = { code: 'ENOL' };
const ALL_SENSED = 0xff;

/** The cable: its lines, the handshake, and the order in which things happen. */
export class Wire {
  readonly traffic$ = new Subject<BusTraffic>();
  readonly lineChanges$ = new Subject<LineChange>();
  participants: readonly Participant[] = [];
  hosts: readonly Host[] = [];
  controller: Host | undefined;
  atn = false;
  ren = false;
  srq = false;

  readonly #bytesPerSecond: number;
  readonly #pacer = new Pacer(() => this.act(() => undefined));
  readonly #deferred: (() => void)[] = [];
  #running = false;
  #reporting = false;
  /** Counts the runs, so that a round of reports can tell whether it caused another. */
  #runs = 0;
  /** The talker has not been asked for anything since ATN or the start of a read. */
  #fresh = false;

  constructor(bytesPerSecond: number) {
    this.#bytesPerSecond = bytesPerSecond;
  }

  /** Whether paced bytes are on their way. */
  get flowing(): boolean {
    return this.#pacer.flowing;
  }

  /**
   * Makes a change from outside between two steps of the bus, runs the bus until it rests, and reports to the hosts.
   * Within a report only the `caller` hears at once; the others wait their turn, which keeps the stack shallow.
   */
  act(change: () => void, caller?: Host): void {
    this.#deferred.push(change);
    if (this.#running) return;
    this.#run();
    if (this.#reporting) caller?.report();
    else this.#report();
  }

  /** As `act`, but at once also in the middle of a step: for what an instrument does to itself. */
  actNow(change: () => void): void {
    if (this.#running) change();
    else this.act(change);
  }

  attach(participant: Participant): void {
    this.participants = [...this.participants, participant];
    this.senseSrq();
  }

  detach(participant: Participant): void {
    this.participants = this.participants.filter((other) => other !== participant);
    this.senseSrq();
  }

  senseSrq(): void {
    const asserted = this.participants.some((participant) => participant.assertsSrq);
    if (asserted === this.srq) return;
    this.srq = asserted;
    this.lineChanges$.next({ line: 'SRQ', asserted });
  }

  senseRen(): void {
    const asserted = this.hosts.some((host) => host.assertsRen);
    if (asserted === this.ren) return;
    this.ren = asserted;
    for (const participant of this.participants) participant.remote = participant.lockout = false;
    this.lineChanges$.next({ line: 'REN', asserted });
  }

  /** Puts a host in charge with ATN asserted, or nobody. */
  putInCharge(host: Host | undefined): void {
    this.controller = host;
    this.atn = host !== undefined;
    this.#fresh = true;
  }

  interfaceClear(systemController: Host): void {
    this.lineChanges$.next({ line: 'IFC', asserted: true });
    for (const participant of this.participants) participant.interfaceClear();
    this.putInCharge(systemController);
    this.lineChanges$.next({ line: 'IFC', asserted: false });
  }

  /** Sends interface messages. They take no time. */
  command(bytes: Uint8Array): void {
    this.atn = this.#fresh = true;
    if (this.traffic$.observed) this.traffic$.next({ atn: true, bytes: new Uint8Array(bytes), eoi: false });
    const { participants, ren } = this;
    for (const byte of bytes) for (const participant of participants) participant.command(byte & 0x7f, ren);
  }

  readBegins(): void {
    this.#fresh = true;
  }

  /** The `iblines` word. The bus is seen only between bytes, so DAV, EOI and IFC are never asserted. */
  lines(): number {
    const acceptors = this.participants.filter((one) => (this.atn ? one !== this.controller : one.listener));
    const asserted =
      (this.atn ? Line.ATN : 0) |
      (this.srq ? Line.SRQ : 0) |
      (this.ren ? Line.REN : 0) |
      (acceptors.length > 0 ? Line.NDAC : 0) |
      (!this.atn && acceptors.some((acceptor) => !acceptor.ready) ? Line.NRFD : 0);
    return ALL_SENSED | (asserted << 8);
  }

  /** Moves what the talker has and every listener takes, or with `hurry` one byte ahead of its time. */
  move(hurry = false): boolean {
    let talker: Participant | undefined;
    const listeners: Participant[] = [];
    for (const participant of this.participants) {
      if (participant.talker) talker ??= participant;
      else if (participant.listener) listeners.push(participant);
    }
    talker ??= this.participants.find(({ talkOnly }) => talkOnly);
    if (this.atn || !talker || !listeners.every((listener) => listener.ready)) return this.#stall();
    const first = this.#fresh && listeners.length > 0;
    if (first) this.#fresh = false;
    if (talker.serialPollMode && talker !== this.controller)
      return first ? this.#poll(talker, listeners) : this.#stall();

    const offer = talker.offer(first);
    if (!offer) return this.#stall();
    if (listeners.length === 0) return talker.fail(NO_LISTENER) || this.#stall();
    let count = offer.bytes.length;
    let rate = Math.min(this.#bytesPerSecond, talker.bytesPerSecond);
    for (const listener of listeners) {
      count = Math.min(count, listener.room(offer.bytes));
      rate = Math.min(rate, listener.bytesPerSecond);
    }
    count = hurry ? 1 : this.#pacer.grant(count, rate);
    if (count === 0) return false;
    const whole = count === offer.bytes.length;
    const fault = this.#carry(whole ? offer.bytes : offer.bytes.subarray(0, count), whole && offer.eoi, listeners);
    if (!fault || !talker.fail(fault)) talker.taken(count);
    return true;
  }

  #poll(talker: Participant, listeners: readonly Participant[]): boolean {
    const status = talker.answerSerialPoll();
    if (status === undefined) return this.#stall();
    this.#carry(Uint8Array.of(status), false, listeners);
    this.senseSrq();
    return true;
  }

  #carry(bytes: Uint8Array, eoi: boolean, listeners: readonly Participant[]): Fault | undefined {
    if (this.traffic$.observed) this.traffic$.next({ atn: false, bytes, eoi });
    let fault: Fault | undefined;
    for (const listener of listeners) fault = listener.accept(bytes, eoi) ?? fault;
    return fault;
  }

  #stall(): false {
    this.#pacer.rest();
    return false;
  }

  #run(): void {
    this.#running = true;
    this.#runs++;
    try {
      if (this.flowing) this.#settle();
      for (let change = this.#deferred.shift(); change; change = this.#deferred.shift()) {
        change();
        this.#settle();
      }
    } finally {
      this.#running = false;
    }
  }

  #settle(): void {
    do for (const host of this.hosts) host.advance();
    while (this.move() || this.hosts.some((host) => host.giveUp()));
  }

  #report(): void {
    this.#reporting = true;
    try {
      for (let seen = -1; seen !== this.#runs;) {
        seen = this.#runs;
        for (const host of this.hosts) host.report();
      }
    } finally {
      this.#reporting = false;
    }
  }
}

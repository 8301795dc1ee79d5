import type { Call, Fault } from '../../contract/contract.js';
import { type Address, ALL_SAD, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { Command } from '../../ieee488/messages.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { Participant, type Slice } from './participant.js';
import { endsRead, lengthToEos, Reading, remainderOf } from './transfer.js';
import type { Host, Wire } from './wire.js';

const { UNL, UNT, TCT, PPD, MLA } = Command;
const EVERY_SECONDARY = Array.from({ length: MAX_ADDRESS + 1 }, (_, secondary) => SECONDARY_BASE + secondary);
const NEED_CHARGE = new Set<Call['name']>(['ibcac', 'ibcmd', 'ibgts', 'ibln', 'ibrpp']);

export interface CardSettings {
  readonly address: Address;
  readonly systemController: boolean;
}

/** A board's place on the bus, and the manual's calls one at a time. */
export abstract class Card extends Participant implements Host {
  readonly bytesPerSecond = Infinity;
  readonly talkOnly = false;
  assertsRen = false;
  protected ist = false;
  protected readonly wire: Wire;

  // What the call under way is doing, and what the job has come to so far.
  protected writing: Slice | undefined;
  protected reading: Reading | undefined;
  protected fault: Fault | undefined;
  protected sent = 0;
  protected value = 0;

  readonly #settings: CardSettings;
  #systemController: boolean;
  #statusByte = 0;
  #localPollResponse = 0;
  #end = false;
  /** Set while the board is a listener only because of `ibgts`. It follows one message, and none after ATN. */
  #shadow: { readonly eos: number; following: boolean } | undefined;

  constructor(wire: Wire, settings: CardSettings) {
    super(settings.address);
    this.wire = wire;
    this.#settings = settings;
    this.#systemController = settings.systemController;
  }

  abstract advance(): void;
  abstract giveUp(): boolean;
  abstract report(): void;

  get inCharge(): boolean {
    return this.wire.controller === this;
  }

  get status(): number {
    return (
      Status.CMPL |
      (this.#end ? Status.END : 0) |
      (this.inCharge ? Status.CIC | (this.wire.srq ? Status.SRQI : 0) : 0) |
      (this.lockout ? Status.LOK : 0) |
      (this.remote ? Status.REM : 0) |
      (this.wire.atn ? Status.ATN : 0) |
      (this.talker ? Status.TACS : 0) |
      (this.listener ? Status.LACS : 0)
    );
  }

  get assertsSrq(): boolean {
    return (this.#statusByte & RQS) !== 0;
  }

  get ready(): boolean {
    return this.reading ? !this.reading.finished : this.#shadow?.following === true;
  }

  room(bytes: Uint8Array): number {
    return this.reading?.room(bytes) ?? lengthToEos(bytes, Infinity, this.#shadow?.eos ?? 0);
  }

  accept(bytes: Uint8Array, eoi: boolean): undefined {
    this.reading?.accept(bytes, eoi);
    this.#end = this.reading?.end ?? endsRead(bytes, eoi, this.#shadow?.eos ?? 0);
    if (this.#end) this.#stopFollowing();
  }

  offer(): Slice | undefined {
    return this.writing;
  }

  taken(count: number): void {
    this.sent += count;
    this.writing &&= remainderOf(this.writing, count);
  }

  fail(fault: Fault): true {
    this.fault = fault;
    this.writing = undefined;
    return true;
  }

  answerSerialPoll(): number {
    const status = this.#statusByte;
    this.#statusByte &= ~RQS;
    return status;
  }

  override answerParallelPoll(): number {
    const local = this.#localPollResponse;
    return super.answerParallelPoll(local !== 0 && local < PPD ? local : this.pollResponse);
  }

  protected override listen(ren: boolean): void {
    super.listen(ren);
    this.#shadow = undefined;
  }

  /** Carries out a call, or for a transfer sets it going. */
  protected begin(call: Call): void {
    const allowed = this.inCharge || !NEED_CHARGE.has(call.name);
    this.value = allowed ? this.#carryOut(call) : this.#refuse('ECIC');
  }

  /** Lets go of every line, and returns to the settings that it was opened with. */
  protected reset(): void {
    if (this.inCharge) this.wire.putInCharge(undefined);
    this.interfaceClear();
    this.address = this.#settings.address;
    this.#systemController = this.#settings.systemController;
    this.remote = this.lockout = this.ist = this.#end = false;
    this.#shadow = undefined;
    this.#configurePoll(0);
    this.#requestService(0);
    this.#driveRen(false);
  }

  #carryOut(call: Call): number {
    const { primary, secondary } = this.address;
    switch (call.name) {
      case 'ibcmd':
        return this.#command(call.data);
      case 'ibwrt':
        if (this.#standBy(this.talker)) this.writing = { bytes: new Uint8Array(call.data), eoi: call.eoi };
        return 0;
      case 'ibrd':
        if (this.#standBy(this.listener)) this.reading = new Reading(call.count, call.eos);
        if (this.listener) this.wire.readBegins();
        return 0;
      case 'ibcac':
        this.#takeControl();
        return 0;
      case 'ibgts':
        return this.#goToStandby(call.value !== 0, call.eos);
      case 'ibln':
        return Number(this.#findListener(call.pad, call.sad));
      case 'ibrpp':
        this.#takeControl();
        return this.#others().reduce((lines, other) => lines | other.answerParallelPoll(), 0);
      case 'ibsic':
        if (!this.#systemController) return this.#refuse('ESAC');
        this.wire.interfaceClear(this);
        return 0;
      case 'ibsre':
        return this.#systemController ? this.#driveRen(call.value !== 0) : this.#refuse('ESAC');
      case 'ibrsc':
        return this.#claimSystemControl(call.value !== 0);
      case 'ibrsv':
        return this.#requestService(call.value);
      case 'ibppc':
        return this.#configurePoll(call.value);
      case 'ibist': {
        const previous = Number(this.ist);
        this.ist = call.value !== 0;
        return previous;
      }
      case 'ibpad':
        this.address = { ...this.address, primary: call.value };
        return primary;
      case 'ibsad':
        this.address = call.value === NO_SAD ? { primary } : { primary, secondary: call.value - SECONDARY_BASE };
        return secondary === undefined ? NO_SAD : SECONDARY_BASE + secondary;
      case 'ibloc':
        this.remote &&= this.lockout;
        return 0;
      case 'ibonl':
        this.reset();
        return 0;
      case 'iblines':
        return this.wire.lines();
      case 'status':
        return 0;
    }
  }

  #refuse(code: Fault['code']): 0 {
    this.fault = { code };
    return 0;
  }

  #others(): Participant[] {
    return this.wire.participants.filter((other) => other !== this);
  }

  #stopFollowing(): void {
    if (this.#shadow) this.#shadow.following = false;
  }

  #takeControl(): void {
    this.#stopFollowing();
    this.wire.putInCharge(this);
  }

  /** Prepares a transfer. A controller must have addressed itself; any other board waits to be addressed. */
  #standBy(addressed: boolean): boolean {
    this.#end = false;
    if (!this.inCharge) return true;
    this.#stopFollowing();
    if (addressed) this.wire.atn = false;
    else this.#refuse('EADR');
    return addressed;
  }

  #command(bytes: Uint8Array): number {
    this.#end = false;
    this.#takeControl();
    if (this.wire.participants.length < 2) return this.#refuse('ENOL');
    let start = 0;
    for (let index = 0; index < bytes.length; index++) {
      if (((bytes[index] ?? 0) & 0x7f) !== TCT) continue;
      this.wire.command(bytes.subarray(start, index + 1));
      start = index + 1;
      if (this.talker) continue;
      this.wire.putInCharge(this.wire.hosts.find((host) => host.talker));
      if (start < bytes.length) this.#refuse('ECIC');
      return start;
    }
    if (start < bytes.length) this.wire.command(start === 0 ? bytes : bytes.subarray(start));
    return bytes.length;
  }

  #goToStandby(shadow: boolean, eos: number): number {
    if (shadow && (!this.wire.atn || this.talker || this.listener)) return this.#refuse('EADR');
    if (shadow) this.#end = false;
    if (shadow || this.#shadow) this.listener = shadow;
    this.#shadow = shadow ? { eos, following: true } : undefined;
    this.wire.atn = false;
    return 0;
  }

  #findListener(pad: number, sad: number): boolean {
    this.#takeControl();
    const others = this.#others();
    if (others.length === 0) return false;
    const secondaries = sad === ALL_SAD ? EVERY_SECONDARY : sad === NO_SAD ? [] : [sad];
    this.wire.command(Uint8Array.of(UNT, UNL, MLA(pad), ...secondaries));
    const found = others.some((other) => other.listener);
    this.wire.command(Uint8Array.of(UNL));
    return found;
  }

  // Each of these returns the previous setting.

  #driveRen(on: boolean): number {
    const previous = Number(this.assertsRen);
    this.assertsRen = on;
    this.wire.senseRen();
    return previous;
  }

  #claimSystemControl(on: boolean): number {
    const previous = Number(this.#systemController);
    this.#systemController = on;
    if (!on) this.#driveRen(false);
    return previous;
  }

  #requestService(statusByte: number): number {
    const previous = this.#statusByte;
    this.#statusByte = statusByte;
    this.wire.senseSrq();
    return previous;
  }

  #configurePoll(response: number): number {
    const previous = this.#localPollResponse;
    this.#localPollResponse = response;
    this.pollResponse = PPD;
    return previous;
  }
}

import type { Call, Job } from '../../contract/contract.js';
import { ALL_SAD, MAX_ADDRESS, NO_SAD, type Address } from '../../ieee488/address.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Eos } from '../../ieee488/eos.js';
import type { ErrorCode } from '../../ieee488/errors.js';
import { Line } from '../../ieee488/lines.js';
import { Command, TALK_BASE, talkBytes } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import {
  BusStatus,
  Docmd,
  type DocmdName,
  fromDatum,
  MAX_COMMAND_BYTES,
  toDatum,
} from '../../protocols/vxi11/docmd.js';
import { Core, DeviceError } from '../../protocols/vxi11/procedures.js';
import type { Aborts } from './abort.js';
import { Attempt } from './attempt.js';
import { failedWith, Failure, incapable } from './faults.js';
import { read, type Source } from './read.js';
import type { Channel, Session } from './session.js';
import { write } from './write.js';

/** Milliseconds for what the driver asks or sends of its own accord. */
const ASIDE = 1000;
const EVERY_SECONDARY = Array.from({ length: MAX_ADDRESS + 1 }, (_, secondary) => Command.MSA(secondary));

const LINES = [
  [BusStatus.REN, Line.REN],
  [BusStatus.SRQ, Line.SRQ],
  [BusStatus.NDAC, Line.NDAC],
] as const;
const STATES = [
  [BusStatus.IN_CHARGE, Status.CIC],
  [BusStatus.TALKER, Status.TACS],
  [BusStatus.LISTENER, Status.LACS],
  [BusStatus.SRQ, Status.SRQI],
] as const;

/** VXI-11 has one error for all that goes wrong on the bus. The state that a call needs tells which it was. */
const DIAGNOSES: Partial<Record<Call['name'], readonly [needed: number, without: ErrorCode, otherwise?: ErrorCode]>> = {
  ibcmd: [BusStatus.IN_CHARGE, 'ECIC', 'EBUS'],
  ibcac: [BusStatus.IN_CHARGE, 'ECIC'],
  ibgts: [BusStatus.IN_CHARGE, 'ECIC'],
  ibln: [BusStatus.IN_CHARGE, 'ECIC'],
  ibsic: [BusStatus.SYSTEM_CONTROLLER, 'ESAC'],
  ibsre: [BusStatus.SYSTEM_CONTROLLER, 'ESAC'],
  ibwrt: [BusStatus.TALKER, 'EADR', 'ENOL'],
  ibrd: [BusStatus.LISTENER, 'EADR'],
};

type Step = () => Promise<number | undefined>;

const valueless =
  (work: () => Promise<unknown>): Step =>
  () =>
    work().then(() => undefined);

/** The gateway's own place on the bus: the manual's calls, on the interface link of VXI-11.2. */
export class Interface {
  address: Address = { primary: 0 };
  readonly #session: Session;
  readonly #channel: Channel;
  readonly #aborts: Aborts;
  readonly #surplus: Source['surplus'] = {};
  #firstAddress: number | undefined;
  /** No gateway tells; this is what the last raw call left. */
  #atn = false;

  constructor(session: Session, channel: Channel, aborts: Aborts) {
    this.#session = session;
    this.#channel = channel;
    this.#aborts = aborts;
  }

  /** One of `BusStatus`, or undefined if the gateway cannot tell. */
  async sense(selector: number): Promise<number | undefined> {
    try {
      return await this.#control(new Attempt(this.#session, ASIDE), 'busStatus', selector);
    } catch (thrown) {
      if (failedWith(thrown, DeviceError.NOT_SUPPORTED) || failedWith(thrown, DeviceError.PARAMETER)) return undefined;
      throw thrown;
    }
  }

  async status(): Promise<number> {
    let ibsta = Status.CMPL | (this.#atn ? Status.ATN : 0);
    for (const [selector, bit] of STATES) if ((await this.sense(selector)) ?? bit === Status.CIC) ibsta |= bit;
    return ibsta & Status.CIC ? ibsta : ibsta & ~(Status.SRQI | Status.ATN);
  }

  async lines(): Promise<number> {
    let word = 0;
    for (const [selector, line] of LINES) {
      const level = await this.sense(selector);
      if (level !== undefined) word |= level ? line | (line << 8) : line;
    }
    return word;
  }

  /** Whether a device at this address holds NDAC when it is the only listener. */
  async hasListener(pad: number, sad: number, attempt = new Attempt(this.#session, ASIDE)): Promise<boolean> {
    const secondaries = sad === ALL_SAD ? EVERY_SECONDARY : sad === NO_SAD ? [] : [sad];
    try {
      await this.#command(attempt, [Command.UNL, ...talkBytes(this.address), Command.MLA(pad), ...secondaries]);
    } catch (thrown) {
      const emptyBus = failedWith(thrown, DeviceError.IO) && (await this.sense(BusStatus.IN_CHARGE));
      if (emptyBus) return false;
      throw thrown;
    }
    await this.#control(attempt, 'atnControl', 0);
    this.#atn = false;
    const present = (await this.#control(attempt, 'busStatus', BusStatus.NDAC)) !== 0;
    if (present) await this.#command(attempt, [Command.UNL]);
    return present;
  }

  /** Sends command bytes that tidy up, under a limit of their own. A failure is of no further use. */
  async tidy(commands: Iterable<number>): Promise<void> {
    await this.#command(new Attempt(this.#session, ASIDE), commands).catch(() => undefined);
  }

  async perform(attempt: Attempt, { calls, closing, ignoresState }: Job): Promise<void> {
    const steps = calls.map((call) => [call.name, this.#stepFor(attempt, call)] as const);
    let stateWanted = true;
    try {
      for (const [name, step] of steps)
        attempt.value = (await step().catch((thrown: unknown) => this.#explain(attempt, name, thrown))) ?? 0;
      stateWanted = !ignoresState;
    } finally {
      if (closing) await this.tidy(closing);
      if (stateWanted && !this.#session.silence.lasts)
        attempt.ibsta = (attempt.ibsta & Status.END) | (await this.status().catch(() => Status.CMPL));
    }
  }

  /** What carries out a call and gives its value. A call that VXI-11.2 lacks is refused here. */
  #stepFor(attempt: Attempt, call: Call): Step {
    const standby = (work: () => Promise<unknown>): Step => valueless(() => work().finally(() => (this.#atn = false)));
    switch (call.name) {
      case 'status':
        return () => Promise.resolve(undefined);
      case 'ibcmd':
        return () => this.#command(attempt, call.data).then(() => call.data.length);
      case 'ibwrt':
        return standby(() => write(attempt, this.#channel, call));
      case 'ibrd': {
        const source = { channel: this.#channel, surplus: this.#surplus, aborts: this.#aborts, small: false };
        const terminator = call.eos & Eos.REOS ? call.eos & (call.eos & Eos.BIN ? 0xff : 0x7f) : undefined;
        return standby(() => read(attempt, source, { count: call.count, terminator }));
      }
      case 'ibcac':
        return valueless(() => this.#control(attempt, 'atnControl', 1).then(() => (this.#atn = true)));
      case 'ibgts':
        if (call.value) throw incapable('VXI-11 has no shadow handshake. Use ibgts(0).');
        return standby(() => this.#control(attempt, 'atnControl', 0));
      case 'ibln':
        return () => this.hasListener(call.pad, call.sad, attempt).then(Number);
      case 'iblines':
        return () => this.lines();
      case 'ibsic':
        return valueless(() => this.#docmd(attempt, 'ifcControl', NO_BYTES).then(() => (this.#atn = true)));
      case 'ibsre':
        return () => this.#setRen(attempt, call.value);
      case 'ibpad':
        return () => this.#setAddress(attempt, call.value);
      case 'ibonl':
        return valueless(async () => this.#firstAddress === undefined || this.#setAddress(attempt, this.#firstAddress));
      default:
        throw incapable(`VXI-11 has nothing like ${call.name}. It needs a plug-in or USB board.`);
    }
  }

  async #explain(attempt: Attempt, name: Call['name'], thrown: unknown): Promise<never> {
    const diagnosis = DIAGNOSES[name];
    if (!diagnosis || !failedWith(thrown, DeviceError.IO) || attempt.pieces.length > 0) throw thrown;
    const [needed, without, otherwise] = diagnosis;
    const code = (await this.sense(needed)) === 0 ? without : otherwise;
    if (code) attempt.uncertain = false;
    throw code ? new Failure({ code }) : thrown;
  }

  async #setRen(attempt: Attempt, on: number): Promise<number | undefined> {
    const previous = await this.sense(BusStatus.REN);
    await this.#control(attempt, 'renControl', on ? 1 : 0);
    return previous;
  }

  async #setAddress(attempt: Attempt, primary: number): Promise<number> {
    const previous = this.address.primary;
    await this.#control(attempt, 'busAddress', primary);
    this.#firstAddress ??= previous;
    this.address = { primary };
    return previous;
  }

  /** A gateway gives up control only by Pass Control, which therefore stands in for a final talk address and TCT. */
  async #command(attempt: Attempt, commands: Iterable<number>): Promise<void> {
    this.#surplus.held = undefined;
    const all = Uint8Array.from(commands);
    const successor = all.at(-1) === Command.TCT ? (all.at(-2) ?? 0) - TALK_BASE : -1;
    const passing = successor >= 0 && successor <= MAX_ADDRESS;
    const bytes = passing ? all.subarray(0, -2) : all;
    for (let at = 0; at < bytes.length; at += MAX_COMMAND_BYTES)
      await this.#docmd(attempt, 'sendCommand', bytes.subarray(at, at + MAX_COMMAND_BYTES));
    if (passing) await this.#control(attempt, 'passControl', successor);
    this.#atn = true;
  }

  async #control(attempt: Attempt, name: DocmdName, value: number): Promise<number> {
    return fromDatum(await this.#docmd(attempt, name, toDatum(value, Docmd[name].dataSize)));
  }

  async #docmd(attempt: Attempt, name: DocmdName, data: Uint8Array): Promise<Uint8Array> {
    const args = { flags: 0, networkOrder: true, data, ...Docmd[name] };
    return (await attempt.call(this.#channel, Core.docmd, args)).data;
  }
}

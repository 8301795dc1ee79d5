import { orBadArgument } from '../../support/check.js';
import { formatAddress, parseAddress } from '../../ieee488/address.js';
import { afterCommand, UNADDRESSED } from '../../ieee488/addressing.js';
import { toBytes } from '../../ieee488/bytes.js';
import { Command } from '../../ieee488/messages.js';
import { RQS } from '../../ieee488/status-byte.js';
import type { Act, Refusal } from './acts.js';
import { Cue, type Poll, type Scene, type Script } from './script.js';

const WAITS_FOR_SRQ = ['queryOnSrq', 'whenComplete'];
const HOUSEKEEPING = /^(?:\*OPC;)?\*(?:SRE|ESE|ESR)[? ]/;
/** In real time, a pause of up to so many milliseconds is the computer's own and not an instrument's. */
const OVERHEAD = 2;
/** So long a pause before an unasked request is too: if it came late, the program would run past its own alarm. */
const STALL = 25;
/** No marble test reaches this frame, and no computer's clock is before it. */
const REAL_TIME = 1e11;

/** A scene while it is being written down. */
interface Take {
  readonly scene: Scene;
  /** When its delays count from. */
  readonly time: number;
  /** Until when its operation waited for SRQ. */
  readonly waitsUntil: number;
}

interface Role {
  readonly address: string;
  readonly scenes: Scene[];
  take: Take;
  polledUnasked: boolean;
  /** Its last transfer failed or was given up, so a reply may be late. */
  behind: boolean;
  /** When its last transfer ended, or it asked to be read. */
  lastUsed: number;
  /** A command alone is taken by any device, and so is only a hint that this one is there. */
  presence: 'unknown' | 'hinted' | 'absent' | 'proven';
}

const newScene = (cue: string, housekeeping = false, refusal?: Refusal): Scene => ({
  cue,
  housekeeping,
  refusal,
  pieces: [],
  polls: [],
});

/** Most lists stay at one item, and `push` would set room aside for many. */
function added<T>(list: T[], item: T): T[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

const SIGNALS = new Map<number, 'clear' | 'trigger'>([
  [Command.DCL, 'clear'],
  [Command.SDC, 'clear'],
  [Command.GET, 'trigger'],
]);

/** Turns the steps of a run, in the order of the bus, into a script for each device. */
class Transcriber {
  readonly #roles = new Map<string, Role>();
  /** So that what a program did with `ibcmd`, `ibwrt` and `ibrd` finds its device. */
  #addressing = UNADDRESSED;
  readonly #realTime: boolean;
  /** The latest cue on the bus, and when the latest step that was no poll ended. */
  #latest: Take | undefined;
  #quietSince = -Infinity;
  #lastFound: Poll['follows'];

  constructor(private readonly start: number) {
    this.#realTime = start > REAL_TIME;
  }

  add(act: Act): void {
    const { devices } = act;
    const [device = ''] = devices;
    if (act.kind === 'calls') this.#calls(act, devices);
    else if (act.kind === 'serialPoll') this.#poll(device, act);
    else if (act.kind === 'transfer') this.#transfer(act, devices, device);
    else for (const each of devices) this.#command(each, act.kind, act);
    if (act.kind === 'serialPoll') return;
    if (act.kind !== 'calls') {
      const addresses = devices.map((each) => orBadArgument('loadReplay', parseAddress(each)));
      const talks = act.received.length > 0 || act.operation.startsWith('read');
      this.#addressing = { ...UNADDRESSED, ...(talks ? { talker: addresses[0] } : { listeners: addresses }) };
    }
    this.#quietSince = act.time + act.duration;
  }

  scripts(): Script[] {
    return [...this.#roles.values()].filter(({ presence }) => presence === 'proven' || presence === 'hinted');
  }

  #calls(act: Act, devices: readonly string[]): void {
    if (act.operation === 'ibln' || act.operation === 'findListeners')
      for (const device of devices) this.#role(device).presence = 'proven';
    const listeners = (): string[] => this.#addressing.listeners.map(formatAddress);
    for (const byte of toBytes(act.commands)) {
      this.#addressing = afterCommand(this.#addressing, byte);
      const kind = SIGNALS.get(byte & 0x7f);
      const told = (byte & 0x7f) === Command.DCL ? [...this.#roles.keys()] : listeners();
      if (kind) for (const device of told) this.#command(device, kind, act);
    }
    const talker = this.#addressing.talker && formatAddress(this.#addressing.talker);
    if (this.#addressing.serialPoll && talker && act.received.length > 0) this.#poll(talker, act);
    else this.#transfer(act, listeners(), act.operation === 'ibrpp' ? undefined : talker);
  }

  #transfer(act: Act, listeners: readonly string[], talker: string | undefined): void {
    const { sent, received, refusal, operation } = act;
    for (const device of sent.length > 0 || refusal ? listeners : []) {
      const message = sent || Cue.anyMessage;
      const housekeeping = (act.unasked || WAITS_FOR_SRQ.includes(operation)) && HOUSEKEEPING.test(message);
      const scene = newScene(message, housekeeping, refusal);
      this.#witness(this.#cue(device, scene, act), act.outcome === 'ENOL' ? 'absent' : 'proven');
    }
    if (talker === undefined || (act.kind === 'calls' && received.length === 0)) return;
    const role = this.#role(talker);
    if (received.length > 0) {
      // When a read that failed got its bytes is not known, but it was before the failure.
      const ready = act.time + (act.outcome === 'ok' ? act.duration : 0);
      const wait = role.behind ? undefined : this.#delay(Math.max(act.opened, role.lastUsed), ready);
      const { scene, time } = role.take;
      scene.pieces = added(scene.pieces, { delay: this.#delay(time, ready), wait, bytes: received, eoi: act.end });
      this.#witness(role, 'proven');
    }
    role.behind = act.failed || act.outcome !== 'ok';
    role.lastUsed = act.time + act.duration;
  }

  #command(device: string, kind: 'clear' | 'trigger' | 'remote' | 'local', act: Act): void {
    if (act.outcome !== 'ok') return;
    const { waitsUntil } = this.#role(device).take;
    if (kind === 'clear' || kind === 'trigger') this.#cue(device, newScene(Cue[kind]), act, waitsUntil);
    this.#witness(this.#role(device), 'hinted');
  }

  #poll(device: string, act: Act): void {
    const role = this.#role(device);
    const byte = act.received.codePointAt(0);
    if (byte === undefined) {
      this.#witness(role, 'absent');
      return;
    }
    const { take } = role;
    const byBoard = act.operation === 'srqPoll';
    const awaited = WAITS_FOR_SRQ.includes(act.operation) || (byBoard && act.time <= take.waitsUntil);
    const found = byBoard && (byte & RQS) !== 0;
    // A request that was polled as soon as the bus was free was raised by the time it was.
    const prompt = byBoard && act.time - this.#quietSince <= (this.#realTime ? (awaited ? OVERHEAD : STALL) : 0);
    const time = prompt ? this.#quietSince : act.time;
    const latest = found && !awaited && this.#latest !== take ? this.#latest : undefined;
    const poll: Poll = {
      delay: this.#delay(take.time, time),
      byte,
      role: awaited ? 'awaited' : byBoard ? 'unasked' : 'asked',
      cause: latest && { scene: latest.scene, delay: this.#delay(latest.time, time) },
      follows: found && this.#lastFound?.device !== device ? this.#lastFound : undefined,
    };
    if (found) this.#lastFound = { device, request: poll };
    take.scene.polls = added(take.scene.polls, poll);
    role.polledUnasked ||= byBoard;
    if (found && awaited) role.lastUsed = act.time;
    this.#witness(role, 'proven');
  }

  #cue(
    device: string,
    scene: Scene,
    act: Act,
    waitsUntil = WAITS_FOR_SRQ.includes(act.operation) ? act.closed : -Infinity,
  ): Role {
    const role = this.#role(device);
    // A replayed write takes no time, so delays count from its end, unless the same step went on to read.
    const reads = act.received.length > 0 || act.outcome !== 'ok';
    role.take = this.#latest = { scene, time: act.time + (reads ? 0 : act.duration), waitsUntil };
    role.scenes.push(scene);
    return role;
  }

  #witness(role: Role, presence: Role['presence']): void {
    const ranks = ['unknown', 'hinted', 'absent', 'proven'];
    if (ranks.indexOf(presence) > ranks.indexOf(role.presence)) role.presence = presence;
  }

  #delay(from: number, to: number): number {
    return to - from > (this.#realTime ? OVERHEAD : 0) ? to - from : 0;
  }

  #role(device: string): Role {
    const known = this.#roles.get(device);
    if (known) return known;
    const take = { scene: newScene(Cue.start), time: this.start, waitsUntil: -Infinity };
    const role: Role = {
      address: device,
      scenes: [take.scene],
      take,
      polledUnasked: false,
      behind: false,
      lastUsed: -Infinity,
      presence: 'unknown',
    };
    this.#roles.set(device, role);
    return role;
  }
}

/** The script of each device that was on the bus. The acts are sorted in place. */
export function transcribe(acts: Act[]): Script[] {
  acts.sort((one, other) => one.time - other.time || one.order - other.order);
  const transcriber = new Transcriber(acts[0]?.time ?? 0);
  for (const act of acts) transcriber.add(act);
  return transcriber.scripts();
}

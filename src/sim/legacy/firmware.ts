import type { Subscription } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { toText } from '../../ieee488/bytes.js';
import { type Firmware, type Port, requester } from '../instrument.js';
import { follow, type ReplyObserver, ReplyWriter, toPiece } from '../reply.js';
import { parseLetters } from './letters.js';

export const MAX_INPUT = 2 ** 20;

const OVERRUN: Fault = {
  code: 'EABO',
  reason: `The input buffer of a simulated pre-488.2 device holds ${MAX_INPUT} bytes. Send less at a time.`,
};

type Handler = (...argument: string[]) => unknown;

/** A checked definition. */
export interface Program {
  readonly commands: ReadonlyMap<string, Handler>;
  readonly otherwise?: Handler | undefined;
  readonly talk?: Handler | undefined;
  readonly trigger?: Handler | undefined;
  readonly clear?: Handler | undefined;
  readonly terminator: string;
  readonly eoi: boolean;
  readonly readyBit: number;
  readonly errorBit: number;
  readonly queueReplies: boolean;
  readonly talkOnly: boolean;
}

/** A device with no error queue. It keeps only its latest reply unless it queues them, and holds the bus off while it works. */
export class LegacyFirmware implements Firmware, ReplyObserver {
  /** The status bits that the device sets by itself, and those that request service. */
  status = 0;
  srqMask = 0;
  /** Missing only while it is being made. */
  program: Program | undefined;
  readonly #port: Port;
  readonly #writer: ReplyWriter;
  readonly #requestFor: (reasons: number) => void;
  #input = '';
  /** The work that waits, the next last. */
  #tasks: (() => unknown)[] = [];
  #triggered = false;
  #running: Subscription | undefined;

  constructor(port: Port) {
    this.#port = port;
    this.#writer = new ReplyWriter(port, () => this.outputChanged());
    this.#requestFor = requester(port);
  }

  receive(bytes: Uint8Array, eoi: boolean): Fault | undefined {
    if (this.#input.length + bytes.length > MAX_INPUT) {
      this.#input = '';
      return OVERRUN;
    }
    const messages = toText(bytes).split(/[\r\n]/);
    messages[0] = this.#input + (messages[0] ?? '');
    this.#input = eoi ? '' : (messages.pop() ?? '');
    this.#tasks = messages.flatMap((message) => this.#tasksOf(message)).reverse();
    this.#work();
    return undefined;
  }

  serialPoll(): number {
    const status = this.#statusByte();
    this.status &= ~(this.program?.errorBit ?? 0);
    this.outputChanged();
    return status;
  }

  get talkOnly(): boolean {
    return this.program?.talkOnly === true;
  }

  ready(): boolean {
    return !this.#running;
  }

  talk(): void {
    if (this.#running || !this.program?.talk) return;
    this.#tasks.push(this.program.talk);
    this.#work();
  }

  trigger(): void {
    this.#triggered = true;
    this.#work();
  }

  /** Drops all input, work and output. */
  clear(): void {
    this.#running?.unsubscribe();
    [this.#running, this.#input, this.#triggered] = [undefined, '', false];
    this.#tasks = this.program?.clear ? [this.program.clear] : [];
    this.#dropReply();
    this.#work();
  }

  outputChanged(): void {
    this.#requestFor(this.#statusByte() & this.srqMask);
  }

  piece(value: unknown): void {
    const piece = toPiece(value, false);
    if (piece === undefined) return;
    if (!this.#writer.open) this.#supersedeReply();
    this.#writer.add(piece);
    if (this.#running) this.#writer.flushSoon();
    this.outputChanged();
  }

  /** A reply that breaks off is dropped, so that its start is never taken for the whole. */
  failed(): void {
    if (this.#writer.open) this.#writer.drop();
    this.flagError();
  }

  flagError(): void {
    this.status |= this.program?.errorBit ?? 0;
    this.outputChanged();
  }

  ended(): void {
    this.#running = undefined;
    this.#endReply();
    this.#work();
  }

  #statusByte(): number {
    return this.status | (this.#port.hasOutput ? (this.program?.readyBit ?? 0) : 0);
  }

  #tasksOf(message: string): (() => unknown)[] {
    if (!this.program) return [];
    const { commands, otherwise = () => this.flagError() } = this.program;
    const tasks = parseLetters(message, [...commands.keys()]).map(({ name = '', argument }) => {
      const handler = commands.get(name) ?? otherwise;
      return () => handler(argument);
    });
    return tasks.length > 0 ? [() => this.#supersedeReply(), ...tasks] : [];
  }

  #supersedeReply(): void {
    if (!this.program?.queueReplies) this.#dropReply();
  }

  #dropReply(): void {
    this.#writer.drop();
    this.outputChanged();
  }

  #endReply(): void {
    if (this.program) this.#writer.end(this.program.terminator, this.program.eoi);
    this.outputChanged();
  }

  #nextTask(): (() => unknown) | undefined {
    if (this.#tasks.length > 0 || !this.#triggered) return this.#tasks.pop();
    this.#triggered = false;
    return this.program?.trigger;
  }

  #work(): void {
    while (!this.#running) {
      const task = this.#nextTask();
      if (!task) return;
      this.#running = follow(this.#port, task, this);
      if (!this.#running) this.#endReply();
    }
    this.#writer.flushSoon();
  }
}

import { isLeft } from 'fp-ts/lib/Either.js';
import type { Subscription } from 'rxjs';
import { toText } from '../../ieee488/bytes.js';
import type { Firmware, Port } from '../instrument.js';
import { follow, type Replying, type ReplyObserver, ReplyWriter, toPiece } from '../reply.js';
import { type QueuedError, standardError, toQueuedError } from './errors.js';
import { HeaderTable, MAX_HEADER } from './headers.js';
import { Lexer, MAX_UNITS, type Message } from './lexer.js';
import { Overlapped } from './overlapped.js';
import { Registers } from './registers.js';

/** Gets the text after the header, and the number at each `#` of the header's pattern. */
export type ScpiHandler = Replying<[parameters: string, suffixes: readonly number[]]>;

/** A busy device holds the talker off once this many commands wait. */
export const MAX_WAITING = 1024;

/** These end a wait for `*OPC`, whoever handles them. */
const DISARMING = /^\*(?:CLS|RST)$/i;

interface Task {
  /** The number of the program message that it belongs to. */
  readonly message: number;
  readonly run: () => unknown;
  readonly query: boolean;
  /** Whether the message ends with it. */
  readonly last: boolean;
}

/** The IEEE 488.2 message exchange: it runs one command at a time, and gives each message at most one reply. */
export class ScpiFirmware implements Firmware, ReplyObserver {
  readonly registers: Registers;
  readonly overlapped: Overlapped;
  handlers = new HeaderTable<ScpiHandler>([]);
  queueReplies = false;
  readonly #port: Port;
  readonly #writer: ReplyWriter;
  readonly #lexer = new Lexer((message) => this.#accept(message));
  #tasks: Task[] = [];
  #next = 0;
  #task: Task | undefined;
  #running: Subscription | undefined;
  /** Whether the present task has given output. */
  #spoke = false;
  #messages = 0;
  /** The last message whose reply is not wanted. */
  #dropped = 0;
  #owesReply = false;

  constructor(port: Port) {
    this.#port = port;
    this.#writer = new ReplyWriter(port, () => this.outputChanged());
    this.registers = new Registers(port);
    this.overlapped = new Overlapped(this.registers.standard);
  }

  receive(bytes: Uint8Array, eoi: boolean): undefined {
    this.#lexer.feed(toText(bytes), eoi);
    if (!this.#lexer.begun) return;
    this.#interrupt();
    this.#work();
  }

  serialPoll(): number {
    return this.registers.statusByte;
  }

  ist(): boolean {
    return this.registers.ist;
  }

  ready(): boolean {
    return this.#tasks.length - this.#next < MAX_WAITING;
  }

  talk(): void {
    if (!this.#running) this.report(standardError(-420));
  }

  outputChanged(): void {
    this.registers.update(this.#port.hasOutput);
  }

  clear(): void {
    this.#running?.unsubscribe();
    this.#running = this.#task = undefined;
    [this.#tasks, this.#next, this.#owesReply] = [[], 0, false];
    this.#lexer.reset();
    this.overlapped.disarm();
    this.#writer.drop();
    this.outputChanged();
  }

  /** The handler is called at once, because a busy device may be waiting for just this. Its reply takes its turn. */
  trigger(): void {
    const match = this.handlers.find('*TRG');
    try {
      const result: unknown = match?.value('', match.suffixes);
      if (result === undefined || !this.ready()) return;
      this.#tasks.push({ message: ++this.#messages, run: () => result, query: false, last: true });
      this.#work();
    } catch (thrown) {
      this.report(toQueuedError(thrown));
    }
  }

  report(error: QueuedError): void {
    this.registers.report(error);
    this.outputChanged();
  }

  piece(value: unknown): void {
    const task = this.#task;
    const piece = task && toPiece(value, task.query);
    if (!task || piece === undefined || task.message <= this.#dropped) return;
    if (this.#writer.open && !this.#spoke) this.#writer.add(';');
    this.#writer.add(piece);
    this.#spoke = true;
    if (!this.#running) return;
    this.#writer.flushSoon();
    this.outputChanged();
  }

  /** A reply that breaks off is dropped, so that its start is never taken for the whole. */
  failed(thrown: unknown): void {
    if (this.#task && this.#spoke && this.#task.message > this.#dropped) {
      [this.#dropped, this.#owesReply] = [this.#task.message, false];
      this.#writer.drop();
    }
    this.report(toQueuedError(thrown));
  }

  ended(): void {
    this.#running = undefined;
    this.#endTask();
    this.#work();
  }

  #accept(message: Message): void {
    this.#interrupt();
    if (isLeft(message)) this.report(message.left);
    else if (this.#tasks.length - this.#next > MAX_UNITS)
      this.report(standardError(-363, `up to ${MAX_UNITS} commands can wait`));
    else {
      const number = ++this.#messages;
      let path = '';
      message.right.forEach(({ header, parameters }, index, { length }) => {
        const common = header.startsWith('*');
        const whole = common || header.startsWith(':') ? header : path + header;
        const [query, last] = [header.endsWith('?'), index === length - 1];
        if (!common && !last) path = whole.slice(0, Math.min(whole.lastIndexOf(':') + 1, MAX_HEADER));
        this.#owesReply ||= query;
        this.#tasks.push({ message: number, run: () => this.#execute(whole, parameters), query, last });
      });
    }
    this.#work();
  }

  #execute(header: string, parameters: string): unknown {
    const match = this.handlers.find(header);
    if (DISARMING.test(header)) this.overlapped.disarm();
    // The start of a compound reply counts as a message before it is on the output queue.
    this.registers.messageAvailable ||= this.#writer.open;
    if (!match) this.report(standardError(-113));
    return match?.value(parameters, match.suffixes);
  }

  /** A new message drops the reply to the last, whether unread or unfinished. Commands still run. */
  #interrupt(): void {
    if (this.queueReplies) return;
    const unfinished = this.#owesReply;
    this.#owesReply = false;
    this.#dropped = this.#messages;
    if (this.#task?.query) {
      this.#running?.unsubscribe();
      this.#running = this.#task = undefined;
    }
    if (this.#writer.drop() || unfinished) this.report(standardError(-410));
  }

  #work(): void {
    while (!this.#running) {
      const task = this.#tasks[this.#next++];
      if (!task) {
        this.#tasks.length = this.#next = 0;
        return;
      }
      if (task.query && task.message <= this.#dropped) continue;
      this.#task = task;
      this.#spoke = false;
      this.#running = follow(this.#port, task.run, this);
      if (!this.#running) this.#endTask();
    }
    if (this.#next > MAX_WAITING) [this.#tasks, this.#next] = [this.#tasks.slice(this.#next), 0];
    this.#writer.flushSoon();
    this.outputChanged();
  }

  #endTask(): void {
    if (this.#task?.last && this.#task.message > this.#dropped) {
      this.#writer.end('\n', true);
      this.#owesReply = false;
    }
    this.#task = undefined;
    this.outputChanged();
  }
}

import { realpathSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { isLeft } from 'fp-ts/lib/Either.js';
import { defer, filter, firstValueFrom, map, type Observable, Subject, takeUntil, tap } from 'rxjs';
import { readTextFile } from '../../support/text-file.js';
import { Status } from '../../ieee488/status.js';
import { printable } from '../text.js';
import { BOARD_CALLS } from './board-calls.js';
import type { Descriptors } from './descriptors.js';
import { DEVICE_CALLS, deviceTarget } from './device-calls.js';
import { type Table, usage } from './entry.js';
import { help, meantBy, unknownName } from './help.js';
import { type Line, parseLine } from './line.js';
import { Mistake, named } from './parameters.js';
import { type Report, reportLines } from './report.js';
import { ROUTINES } from './routines.js';
import { reportingFailure } from './transfers.js';
import { ALIASES, CHOOSERS, SHARED_CALLS, type Shell, UTILITIES } from './utilities.js';

/** Where a session writes: results, and hints and advice. */
export interface Screen {
  readonly print: (line: string) => Promise<void>;
  readonly note: (line: string) => void;
}

/** How a line ended. */
export type Ending = 'ok' | 'mistake' | 'failed' | 'cancelled';

export const MAX_SCRIPT_BYTES = 16 * 2 ** 20;
const MAX_NESTING = 16;
const CANCELLED: Report = { ibsta: Status.ERR | Status.CMPL, error: 'EABO', advice: 'Cancelled.' };

type Call = () => Observable<Report>;

const firstWord = (source: string): string => /^\s*(\w*)/.exec(source)?.[1] ?? '';

/** Binds the line to the table's entry of its name, if there is one. */
function bind<Target>(table: Table<Target>, { name, words }: Line, target: () => Target): Call | undefined {
  const found = named(table, named(ALIASES, name)?.[1] ?? name);
  if (!found) return undefined;
  try {
    const call = found[1].bind(words);
    return () => call(target());
  } catch (error) {
    throw error instanceof Mistake ? new Mistake(`${error.message} Usage: ${usage(...found)}`) : error;
  }
}

/** Carries out ibic's lines, one at a time. */
export class Session {
  /** The user has asked to leave. */
  ended = false;
  /** A line is being carried out. */
  busy = false;
  #showData = true;
  #previous: Line | undefined;
  /** How the present line has gone so far, its scripts included. */
  #trouble: Ending = 'ok';
  readonly #cancels = new Subject<void>();
  /** The scripts under way, outermost first. */
  readonly #files: string[] = [];
  readonly #shell: Shell = {
    runFile: (path) => defer(() => this.#runFile(path)).pipe(map(() => ({}))),
    help,
    quit: () => (this.ended = true),
    showData: (on) => (this.#showData = on),
  };

  constructor(
    readonly open: Descriptors,
    readonly screen: Screen,
    readonly stopOnError = false,
  ) {}

  get prompt(): string {
    return `${this.open.current}: `;
  }

  /** Lets the call under way finish, but not its repeats and scripts. */
  halt(): void {
    this.#trouble = 'cancelled';
  }

  /** Ends the call under way too. */
  cancel(): void {
    this.halt();
    this.#cancels.next();
  }

  /** Carries out a line. One that nobody typed is shown after the prompt, and `place` names it in hints. */
  async run(source: string, place?: string): Promise<Ending> {
    [this.busy, this.#trouble] = [true, 'ok'];
    try {
      await this.#runLine(source, place);
      return this.#trouble;
    } finally {
      this.busy = false;
    }
  }

  async #runLine(source: string, place?: string): Promise<void> {
    if (place && source.trim()) await this.screen.print(this.prompt + printable(source.trim()));
    const hint = (text: string): void => this.screen.note(printable(place ? `${place}: ${text}` : text));
    try {
      const line = this.#parse(source);
      for (let turn = 0; line.name && turn < line.times && !this.#halted(); turn++)
        if (!(await this.#call(line, hint))) break;
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      this.#leaveIfMoving(meantBy(firstWord(source)));
      hint(error.message);
      this.#meet('mistake');
    }
  }

  /** The call that a line stands for. */
  #parse(source: string): Line {
    const parsed = parseLine(source);
    if (isLeft(parsed)) {
      this.#leaveIfChoosing(meantBy(firstWord(source)));
      this.#previous = undefined;
      throw new Mistake(parsed.left);
    }
    const line = parsed.right;
    if (line.name !== '!') return line.name ? (this.#previous = line) : line;
    if (line.words.length > 0) throw new Mistake('! takes no arguments.');
    if (!this.#previous) throw new Mistake('There is no call to repeat.');
    return { ...this.#previous, times: line.times };
  }

  /** Whether the call went well. */
  async #call(line: Line, hint: (text: string) => void): Promise<boolean> {
    const call = this.#resolve(line);
    // A script has no call of its own to cancel: it ends once the call under way in it has.
    const running = line.name === '$' ? defer(call) : defer(call).pipe(takeUntil(this.#cancels));
    const ended = running.pipe(
      reportingFailure,
      tap(({ waiting, advice = '' }) => waiting && hint(advice)),
      filter(({ waiting }) => !waiting),
    );
    const report = await firstValueFrom(ended, { defaultValue: CANCELLED });
    for (const text of reportLines(this.#showData ? report : { ...report, data: undefined })) {
      await this.screen.print(text);
      if (this.#trouble === 'cancelled' && !report.error) break;
    }
    if (report.advice) hint(report.advice);
    if (report.error) {
      this.#leaveIfMoving(line.name);
      this.#meet('failed');
    }
    // Ctrl-C must be heard between calls that never wait.
    await setImmediate();
    return !report.error;
  }

  #resolve(line: Line): Call {
    const { open } = this;
    this.#leaveIfChoosing(line.name);
    const descriptor = open.devices.get(open.current);
    const call =
      bind(UTILITIES, line, () => this.#shell) ??
      bind({ ...CHOOSERS, ...ROUTINES }, line, () => open) ??
      (descriptor && bind(DEVICE_CALLS, line, () => deviceTarget(open, descriptor))) ??
      (open.current ? bind(descriptor ? SHARED_CALLS : BOARD_CALLS, line, () => open) : undefined);
    if (call) return call;
    const [name] = named({ ...BOARD_CALLS, ...DEVICE_CALLS }, line.name) ?? [];
    if (!name) {
      this.#leaveIfChoosing(meantBy(line.name));
      throw unknownName(line.name);
    }
    if (descriptor) throw new Mistake(`${name} is a board call. First: set ${open.boardName}`);
    if (open.current) throw new Mistake(`${name} is a device call. First open one, as in: ibdev 0 22`);
    throw new Mistake(`Nothing is chosen for ${name}. First: ibfind ${open.boardName}, ibdev or set.`);
  }

  async #runFile(path: string): Promise<void> {
    const script = readTextFile(path, MAX_SCRIPT_BYTES);
    if (isLeft(script)) throw new Mistake(script.left);
    const file = realpathSync(path);
    if (this.#files.includes(file)) throw new Mistake(`${path} is running already, and a script cannot run itself.`);
    if (this.#files.length >= MAX_NESTING) throw new Mistake(`Scripts nest ${MAX_NESTING} deep at most.`);
    const previous = this.#previous;
    this.#files.push(file);
    this.#previous = undefined;
    try {
      for (const [index, source] of script.right.split('\n').entries()) {
        if (this.#halted()) break;
        await this.#runLine(source, `${path}, line ${index + 1}`);
      }
    } finally {
      this.#files.pop();
      this.#previous = previous;
    }
  }

  /** A line that fails to choose leaves nothing chosen, so that the next call cannot reach the wrong instrument. */
  #leaveIfChoosing(name = ''): void {
    if (named(CHOOSERS, name)) this.open.current = '';
  }

  /** So does one that fails to give a device's descriptor another address. */
  #leaveIfMoving(name = ''): void {
    if (/^ib[ps]ad$/i.test(name) && this.open.devices.has(this.open.current)) this.open.current = '';
  }

  #meet(trouble: Ending): void {
    if (this.#trouble === 'ok') this.#trouble = trouble;
  }

  #halted(): boolean {
    return this.ended || this.#trouble === 'cancelled' || (this.stopOnError && this.#trouble !== 'ok');
  }
}

import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { clearLine, createInterface, cursorTo, type Interface } from 'node:readline';
import { getOrElse } from 'fp-ts/lib/Either.js';
import { readTextFile } from '../../support/text-file.js';
import { note } from '../output.js';
import { complete } from './help.js';
import { MAX_SCRIPT_BYTES, type Session } from './session.js';

const HISTORY_SIZE = 500;

const historyFile = (): string =>
  join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'rx-gpib', 'ibic-history');

const loadHistory = (): string[] =>
  getOrElse(() => '')(readTextFile(historyFile(), MAX_SCRIPT_BYTES))
    .split('\n')
    .filter(Boolean)
    .reverse();

function saveHistory(newestFirst: readonly string[]): void {
  try {
    mkdirSync(dirname(historyFile()), { recursive: true });
    writeFileSync(historyFile(), `${newestFirst.toReversed().join('\n')}\n`, { mode: 0o600 });
  } catch {
    // With no place to keep it, the history lasts as long as the program.
  }
}

/** The prompt on a terminal: editing, history and completion. */
export class Terminal {
  readonly #editor: Interface;
  readonly #typed: string[] = [];
  #wake: (() => void) | undefined;
  #closed = false;
  #prompting = false;

  constructor(private readonly session: Session) {
    this.#editor = createInterface({
      input: process.stdin,
      output: process.stdout.isTTY ? process.stdout : process.stderr,
      history: loadHistory(),
      historySize: HISTORY_SIZE,
      removeHistoryDuplicates: true,
      completer: (line: string) => complete(line, session.open),
    })
      .on('history', saveHistory)
      .on('SIGINT', () => this.interrupt())
      .on('line', (line) => {
        this.#prompting = false;
        this.#editor.setPrompt('');
        this.#typed.push(line);
        this.#wake?.();
      })
      .on('close', () => {
        this.#closed = true;
        this.#wake?.();
      });
  }

  /** Ctrl-C: cancels the call under way, and drops whatever has been typed and not run. */
  interrupt(): void {
    this.#typed.length = 0;
    if (this.session.busy) this.session.cancel();
    else if (!this.#editor.line) this.announce('To leave, type q or press Ctrl-D.');
    if (this.#closed || !this.#editor.line) return;
    this.#editor.write(null, { ctrl: true, name: 'e' });
    this.#editor.write(null, { ctrl: true, name: 'u' });
  }

  /** Shows a notice above the line being typed. */
  announce(notice: string): void {
    if (!this.#prompting || !process.stderr.isTTY) {
      note(notice);
      return;
    }
    cursorTo(process.stderr, 0);
    clearLine(process.stderr, 0);
    note(notice);
    this.#editor.prompt(true);
  }

  async *lines(): AsyncGenerator<string> {
    for (;;) {
      if (this.#typed.length === 0 && !this.#closed) await this.#ask();
      const line = this.#typed.shift();
      if (line === undefined) {
        note('');
        return;
      }
      yield line;
    }
  }

  close(): void {
    this.#editor.close();
  }

  #ask(): Promise<void> {
    this.#prompting = true;
    this.#editor.setPrompt(this.session.prompt);
    this.#editor.prompt(true);
    return new Promise((resolve) => (this.#wake = resolve));
  }
}

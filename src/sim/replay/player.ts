import { Subscription } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { toBytes, toText } from '../../ieee488/bytes.js';
import { MAV } from '../../ieee488/status-byte.js';
import type { Firmware, Port } from '../instrument.js';
import { Cues } from './cues.js';
import { Cue, type Piece, type Scene, type Script } from './script.js';
import type { Stage } from './stage.js';
import { StatusPlayer } from './status.js';

/** A device that plays its script. */
export class Player implements Firmware {
  readonly #cues: Cues;
  readonly #status: StatusPlayer;
  /** The start of a message that has not ended. */
  #heard = '';
  #pieces: readonly Piece[] = [];
  #next = 0;
  #start = 0;
  #housekeeping = false;
  #timer = Subscription.EMPTY;

  constructor(
    private readonly port: Port,
    private readonly script: Script,
    private readonly stage: Stage,
    private readonly source: string,
  ) {
    this.#cues = new Cues(script.scenes);
    this.#status = new StatusPlayer(port, stage, script.polledUnasked);
    stage.reset();
    this.#play(this.#cues.take(Cue.start));
  }

  receive(bytes: Uint8Array, eoi: boolean): Fault | undefined {
    const message = this.#heard + toText(bytes);
    const scene = this.#cues.takeRefusal() ?? this.#cues.take(message);
    this.#heard = !scene && !eoi && this.#cues.begins(message) ? message : '';
    if (this.#heard) return undefined;
    if (!scene) {
      this.#output([]);
      return { code: 'EABO', reason: this.#cues.explain(message, this.source), transient: false };
    }
    this.#play(scene);
    return scene.refusal && { ...scene.refusal, transient: ['EDVR', 'EABO'].includes(scene.refusal.code) };
  }

  beforePoll(): void {
    this.#status.beforePoll();
  }

  serialPoll(): number {
    // The board polls for a register that is late in this run, whether or not it had to in the recording.
    return this.#status.answer() | (this.#housekeeping && this.port.hasOutput ? MAV : 0);
  }

  /** A program that pauses less before a read than the recorded one did need not wait out the difference. */
  talk(): void {
    const piece = this.#pieces[this.#next];
    if (piece?.wait === undefined) return;
    this.#start = Math.min(this.#start, clock() + piece.wait - piece.delay);
    this.#speak();
  }

  clear(): void {
    this.#heard = '';
    this.#output([]);
    this.#play(this.#cues.take(Cue.clear));
  }

  trigger(): void {
    this.#play(this.#cues.take(Cue.trigger));
  }

  #play(scene: Scene | undefined): void {
    if (!scene) return;
    if (scene.cue !== Cue.start) this.stage.active.add(this.script.address);
    this.stage.note(scene);
    this.#housekeeping = scene.housekeeping;
    this.#status.begin(scene);
    this.#output(scene.pieces);
  }

  /** What was left unread must not be taken for the answer to a later message. */
  #output(pieces: readonly Piece[]): void {
    this.port.discard();
    [this.#pieces, this.#next, this.#start] = [pieces, 0, clock()];
    this.#speak();
  }

  /** Sends the pieces that are due, and waits for the next. */
  #speak(due?: Piece): void {
    this.#timer.unsubscribe();
    for (let piece = this.#pieces[this.#next]; piece; piece = this.#pieces[this.#next]) {
      const wait = piece === due ? 0 : this.#start + piece.delay - clock();
      if (wait > 0) {
        this.#timer = this.port.after(wait, () => this.#speak(piece));
        return;
      }
      this.#next++;
      this.port.send(toBytes(piece.bytes), piece.eoi, !piece.eoi);
    }
  }
}

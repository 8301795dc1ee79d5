import { setTimeout as sleep } from 'node:timers/promises';
import { ReplaySubject, Subject } from 'rxjs';
import { joinBytes, NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { type Block, message } from '../../protocols/ni-usb/messages.js';
import { INITIALIZE, SHUT_DOWN } from '../../protocols/ni-usb/registers.js';
import { type Answer, ibstaOf, parseReply } from '../../protocols/ni-usb/replies.js';
import { isReady, monitor, READINESS, type Request, SERIAL_NUMBER, STOP } from '../../protocols/ni-usb/requests.js';
import { claimUsb, type TransferRequest, type UsbConnection, type UsbDevice, UsbFailure } from '../usb/index.js';
import type { Model } from './find.js';

/** Whole packets, with room for the reply to the longest read. */
const REPLY_SIZE = 1536;
const REPORT_SIZE = 512;
/** What the host allows beyond the adapter's own limits. */
const MARGIN = 2000;
/** An endpoint that has nothing for so long is empty. */
const QUIET = 20;
/** Long enough for the reply to any block of a read. */
const GRACE_AT_EXIT = 1500;
const MOST_LEFT_OVER = 64;
const READY = { tries: 50, pause: 100 };
/** The wait before the first stop request, which must not overtake its message or cut the addressing. It then doubles. */
const STOP_PAUSE = 10;

/**
 * An adapter's pipes. It has one message outstanding at a time, and is never left with a reply or a report unread: the
 * one would answer the next message, and the other hangs the adapter for the next program.
 */
export class Adapter {
  /** The status word of each reply. */
  readonly statuses$ = new Subject<number>();
  /** The status word of each report on the interrupt endpoint. */
  readonly reports$ = new Subject<number>();
  /** Emits once, before any call fails for it. */
  readonly loss$: ReplaySubject<UsbFailure>;
  /** Some units are said to work on their bulk endpoints alone. */
  reports: 'unproven' | 'seen' | 'broken' = 'unproven';
  readonly #usb: UsbConnection;
  readonly #listening = new AbortController();
  #turns: Promise<unknown> = Promise.resolve();
  #failure: UsbFailure | undefined;
  #closing: Promise<void> | undefined;

  private constructor(
    readonly model: Model,
    usb: UsbConnection,
    loss$: ReplaySubject<UsbFailure>,
  ) {
    this.#usb = usb;
    this.loss$ = loss$;
    loss$.subscribe((failure) => (this.#failure = failure));
  }

  /** Claims the adapter and resets its chip. Nothing is sent on the bus. */
  static async open(device: UsbDevice, model: Model, detach: boolean | undefined): Promise<Adapter> {
    const loss$ = new ReplaySubject<UsbFailure>(1);
    const { setup, length } = monitor(0);
    const takeReport = { to: model.endpoints.reports, payload: REPORT_SIZE, timeout: QUIET };
    const disarm = { to: setup, payload: length, timeout: MARGIN };
    // Arming, SRQ and disarming can each have left a report.
    const atExit: TransferRequest[] = [disarm, takeReport, takeReport, takeReport];
    const usb = await claimUsb(device, 0, {
      detach,
      atExit,
      graceAtExit: GRACE_AT_EXIT,
      lost: (failure) => loss$.next(failure),
    });
    const adapter = new Adapter(model, usb, loss$);
    try {
      await adapter.#start();
      return adapter;
    } catch (error) {
      await adapter.close();
      throw error;
    }
  }

  /** Sends a message, and gives an answer for each block. Once `stop` resolves, the adapter is asked to stop, which it may ignore. */
  send(blocks: readonly Block[], stop?: Promise<void>): Promise<Answer[]> {
    return this.#inTurn(async () => {
      const replied = this.#converse(blocks);
      const stopping = stop && this.#stopOn(stop, replied).catch(() => undefined);
      const answers = await replied.finally(() => stopping);
      this.#announce(answers.map(({ ibsta }) => ibsta));
      return answers;
    });
  }

  /** Makes a request that is answered with a status block, unless it is no longer `wanted` when its turn comes. */
  ask(wanted: () => Request | undefined): Promise<void> {
    return this.#inTurn(async () => {
      const request = wanted();
      if (request) this.#announce([ibstaOf(await this.#request(request))]);
    });
  }

  /** Lets go of the bus if the adapter still answers, and frees it. */
  close(): Promise<void> {
    return (this.#turns = this.#closing ??= this.#turns.then(() => this.#shutDown()));
  }

  async #shutDown(): Promise<void> {
    try {
      this.#listening.abort();
      await this.#request(monitor(0));
      await this.#drain(this.model.endpoints.reports);
      if (!this.#failure) await this.#converse([SHUT_DOWN]);
    } catch {
      // It is gone or hung, and has only to be freed.
    }
    this.#failure ??= new UsbFailure('EDVR', 'The adapter is closed.');
    await this.#usb.close();
  }

  async #start(): Promise<void> {
    const { endpoints, greeting } = this.model;
    void this.#listen().catch(() => undefined);
    // A program that died may have left a block running, a pipe halted or a reply unread.
    await this.#askToStop();
    for (const endpoint of [endpoints.out, endpoints.in]) await this.#usb.clearHalt(endpoint);
    await this.#drain(endpoints.in);
    await this.#request(SERIAL_NUMBER);
    for (let tries = 1; !isReady(await this.#request(READINESS)); tries++) {
      if (tries === READY.tries) throw this.#lose('did not become ready');
      await sleep(READY.pause);
    }
    for (const { setup, length } of greeting) await this.#usb.control(setup, length);
    await this.#request(monitor(0));
    await this.#converse([INITIALIZE], true);
  }

  async #listen(): Promise<void> {
    const { signal } = this.#listening;
    for (;;) {
      const { status, data } = await this.#usb.read(this.model.endpoints.reports, REPORT_SIZE, { signal });
      this.reports = status === 'done' ? 'seen' : 'broken';
      if (status !== 'done') return;
      const ibsta = ibstaOf(data);
      if (isSound(ibsta)) this.reports$.next(ibsta);
    }
  }

  async #drain(endpoint: number): Promise<void> {
    for (let reads = 0; reads < MOST_LEFT_OVER; reads++)
      if ((await this.#usb.read(endpoint, REPLY_SIZE, { timeout: QUIET })).status !== 'done') return;
  }

  /** With `afterStranger`, a reply that does not fit is taken for the late one to another program's block. */
  async #converse(blocks: readonly Block[], afterStranger = false): Promise<Answer[]> {
    const { endpoints } = this.model;
    const limits = { timeout: blocks.reduce((time, { longest }) => time + longest, MARGIN) };
    const receive = async (strangers: number): Promise<Answer[]> => {
      for (let bytes = NO_BYTES; bytes.length <= REPLY_SIZE;) {
        const { status, data } = await this.#usb.read(endpoints.in, REPLY_SIZE, limits);
        if (status !== 'done') throw this.#lose(`did not answer (${status})`);
        const reply = parseReply(blocks, (bytes = joinBytes([bytes, data])));
        if (Array.isArray(reply)) return reply;
        if (reply === 'malformed' || data.length === 0) break;
      }
      if (strangers > 0) return receive(strangers - 1);
      throw this.#lose('gave a reply that does not fit the request');
    };
    const transmit = async (): Promise<void> => {
      const { status } = await this.#usb.write(endpoints.out, message(blocks), limits);
      if (status !== 'done') throw this.#lose(`did not take a request (${status})`);
    };
    const [, answers] = await Promise.all([transmit(), receive(Number(afterStranger))]);
    return answers;
  }

  /** Ends only when its last request has been answered, so that none can stop the next message. */
  async #stopOn(stop: Promise<void>, replied: Promise<unknown>): Promise<void> {
    const over = replied.then(
      () => true,
      () => true,
    );
    if (await Promise.race([over, stop])) return;
    for (let pause = STOP_PAUSE; !(await Promise.race([over, sleep(pause, false, { ref: false })])); pause *= 2)
      await this.#askToStop();
  }

  /** NI's own driver never sends this, so a unit may refuse it. */
  async #askToStop(): Promise<void> {
    await this.#usb.control(STOP.setup, STOP.length, { timeout: MARGIN });
  }

  async #request({ setup, length }: Request): Promise<Uint8Array> {
    const { status, data } = await this.#usb.control(setup, length, { timeout: MARGIN });
    if (status !== 'done' || data[0] !== setup.request) throw this.#lose(`failed a control request (${status})`);
    return data;
  }

  /** Passes on the last status word, with the events of all. */
  #announce(words: readonly (number | undefined)[]): void {
    const sound = words.filter(isSound);
    const events = Status.DTAS | Status.DCAS;
    if (sound.length > 0) this.statuses$.next(sound.reduce((earlier, word) => word | (earlier & events)));
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turns.then(() => (this.#failure ? Promise.reject(this.#failure) : work()));
    this.#turns = result.catch(() => undefined);
    return result;
  }

  #lose(what: string): UsbFailure {
    if (this.#failure) return this.#failure;
    const reason = `The ${this.model.name} ${what}. If that goes on, unplug it and plug it in again.`;
    const failure = new UsbFailure('EDVR', reason, true);
    this.loss$.next(failure);
    return failure;
  }
}

/** An adapter never sets ERR. The word that acknowledges a monitor mask does, and means nothing. */
const isSound = (ibsta: number | undefined): ibsta is number => ibsta !== undefined && !(ibsta & Status.ERR);

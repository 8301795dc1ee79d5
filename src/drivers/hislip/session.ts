import { Subscription } from 'rxjs';
import type { Write } from '../../contract/contract.js';
import { toBytes } from '../../ieee488/bytes.js';
import { MAV, RQS } from '../../ieee488/status-byte.js';
import { carriesData, decodeSize, encode, encodeSize, HEADER_SIZE } from '../../protocols/hislip/messages.js';
import { type Message, type Part, Type } from '../../protocols/hislip/messages.js';
import { afterInBackground, afterListening } from '../../support/time.js';
import type { Attempt } from '../single/attempt.js';
import { type PortEvents, PortFailure } from '../single/port.js';
import type { Session } from '../single/sessions.js';
import { type Endpoint, linkLost, showEndpoint } from '../single/tcp.js';
import { Channel, describeError } from './channel.js';
import { Replies } from './replies.js';

export interface HislipTarget extends Endpoint {
  readonly name: string;
}

/** Version 1.0, and `RX` for the client's vendor. */
const CLIENT = 0x0100_5258;
const OVERLAPPED = 1;
const LARGEST_MESSAGE = 2 ** 20;
const OPENING_TIMEOUT = 6000;
/** The standard's least patience with a server that does not finish a clear. */
const CLEAR_TIMEOUT = 40_000;
/** How long the answer to a status query that was given up may take, before there is a warning. */
const STATUS_PATIENCE = 10_000;
/** How long nothing is sent after an Interrupted, for want of its twin on the other channel. */
const TWIN_WAIT = 500;
/** By the server's vendor id: where it cuts a reply, and marks that as its end. This one is ugpibd's. */
const CUTS_AT = new Map([[0xbeef, 2 ** 16]]);
const UNKNOWN_TO_SERVER = [1, 2];

function checked(answer: Message): Message {
  if (answer.type !== Type.Error) return answer;
  throw new PortFailure({
    code: UNKNOWN_TO_SERVER.includes(answer.control) ? 'ECAP' : 'EDVR',
    reason: describeError(answer),
  });
}

/** A HiSLIP session: data and triggers go on the synchronous channel, and all else on the asynchronous one. */
export class HislipSession implements Session {
  readonly ready: Promise<void>;
  readonly #timers = new Subscription();
  readonly #sync: Channel;
  #async: Channel | undefined;
  #replies: Replies;
  #largestPayload = 0;
  #cutsAt: number | undefined;
  /** Settles when the answer has come to the last request of each type, which may have been given up. */
  readonly #unanswered = new Map<number, Promise<unknown>>();
  #clearing: Promise<void> | undefined;
  /** Interrupted less AsyncInterrupted, which come in pairs and in either order. */
  #interrupted = 0;
  #onTwin: (() => void) | undefined;

  constructor(
    private readonly target: HislipTarget,
    private readonly events: PortEvents,
  ) {
    this.#replies = new Replies(false, events);
    this.#sync = new Channel(target, (part) => this.#fromSync(part), events.lost);
    events.inbox.onRoom = () => this.#sync.tcp.hold(false);
    const silence = `${showEndpoint(target)} did not open ${target.name} within ${OPENING_TIMEOUT} ms. Check that name and the port.`;
    this.ready = this.#orLost(this.#open(), OPENING_TIMEOUT, silence);
  }

  get overlapped(): boolean {
    return this.#replies.overlapped;
  }

  async write({ data, eoi }: Write, attempt: Attempt): Promise<void> {
    await this.#mayTalk(attempt);
    attempt.uncertain = true;
    while (attempt.sent < data.length) {
      const piece = data.subarray(attempt.sent, attempt.sent + this.#largestPayload);
      const last = attempt.sent + piece.length === data.length;
      await attempt.wait(this.#sendNumbered(last && eoi ? Type.DataEnd : Type.Data, piece));
      attempt.sent += piece.length;
    }
    attempt.uncertain = false;
  }

  async trigger(attempt: Attempt): Promise<void> {
    await this.#mayTalk(attempt);
    await attempt.wait(this.#sendNumbered(Type.Trigger));
  }

  async serialPoll(attempt: Attempt): Promise<number> {
    await attempt.waitUnlessAborted(this.#quiet(Type.AsyncStatusResponse));
    const query = encode(Type.AsyncStatusQuery, this.#replies.takeDelivered(), this.#replies.statusId);
    const answer = this.#ask(query, Type.AsyncStatusResponse);
    const { control } = await attempt.waitUnlessAborted(answer).catch((thrown: unknown) => {
      this.#awaitLateStatus(answer);
      throw thrown;
    });
    // Some servers count a reply as gone once they have sent it.
    return this.events.inbox.holdsReply ? control | MAV : control;
  }

  async remoteLocal(request: number, attempt: Attempt): Promise<void> {
    await attempt.wait(this.#quiet(Type.AsyncRemoteLocalResponse));
    const message = encode(Type.AsyncRemoteLocalControl, request, this.#replies.lastSent);
    await attempt.wait(this.#ask(message, Type.AsyncRemoteLocalResponse));
  }

  /** It goes on if the attempt times out, and later messages wait for it. */
  clear(attempt: Attempt): Promise<void> {
    this.#clearing ??= this.#orLost(this.#clear(), CLEAR_TIMEOUT, 'The HiSLIP server did not finish a device clear.');
    return attempt.wait(this.#clearing);
  }

  async close(): Promise<void> {
    this.#timers.unsubscribe();
    // A server ends the session when either channel closes, so that with the data goes first.
    this.#async?.tcp.silence();
    await this.#sync.tcp.close();
    await this.#async?.tcp.close();
  }

  /** A bridge such as ugpibd answers no status query while any instrument on its bus is at work on a query. */
  #awaitLateStatus(answer: Promise<Message>): void {
    const { requested, pollsHeldUp, warn } = this.events;
    const silence = `The HiSLIP server has left a serial poll unanswered for ${STATUS_PATIENCE / 1000} s. Requests for service wait for that answer.`;
    const limit = afterInBackground(STATUS_PATIENCE, () => warn(silence));
    this.#timers.add(limit);
    pollsHeldUp(answer.then(({ control }) => control & RQS && requested(control)).finally(() => limit.unsubscribe()));
  }

  async #open(): Promise<void> {
    const { target, events } = this;
    const initialize = encode(Type.Initialize, 0, CLIENT, toBytes(target.name));
    const { control, parameter } = checked(await this.#sync.ask(initialize, Type.InitializeResponse));
    if (this.#timers.closed) return;
    this.#async = new Channel(target, (part) => this.#fromAsync(part), events.lost);
    const server = await this.#ask(encode(Type.AsyncInitialize, 0, parameter & 0xffff), Type.AsyncInitializeResponse);
    this.#cutsAt = CUTS_AT.get(server.parameter & 0xffff);
    this.#enterMode(control);
    const ours = encode(Type.AsyncMaximumMessageSize, 0, 0, encodeSize(LARGEST_MESSAGE));
    const theirs = decodeSize((await this.#ask(ours, Type.AsyncMaximumMessageSizeResponse)).payload);
    this.#largestPayload = Math.max(Math.min(theirs || LARGEST_MESSAGE, LARGEST_MESSAGE) - HEADER_SIZE, 1);
  }

  async #clear(): Promise<void> {
    this.events.inbox.drop();
    await this.#ask(encode(Type.AsyncDeviceClear), Type.AsyncDeviceClearAcknowledge);
    const complete = encode(Type.DeviceClearComplete, this.overlapped ? OVERLAPPED : 0);
    const { control } = await this.#sync.ask(complete, Type.DeviceClearAcknowledge);
    this.#enterMode(control);
    this.#clearing = undefined;
  }

  #enterMode(features: number): void {
    this.#replies = new Replies((features & OVERLAPPED) !== 0, this.events, this.#cutsAt);
    this.#interrupted = 0;
  }

  /** For work without which the session is of no use. It resolves only on success. */
  #orLost(work: Promise<void>, timeout: number, silence: string): Promise<void> {
    const limit = afterListening(timeout, () => this.events.lost(linkLost(silence)));
    this.#timers.add(limit);
    return new Promise((resolve) => {
      work.then(resolve, this.events.lost).finally(() => limit.unsubscribe());
    });
  }

  async #ask(message: Uint8Array, type: number): Promise<Message> {
    if (!this.#async) throw linkLost('The HiSLIP session is not open.');
    const answer = this.#async.ask(message, type);
    this.#unanswered.set(type, answer);
    return checked(await answer);
  }

  /** Answers bear no id, so a request waits for the answer to the last of its kind. */
  #quiet(type: number): Promise<unknown> {
    return Promise.all([this.#clearing, this.#unanswered.get(type)]);
  }

  async #mayTalk(attempt: Attempt): Promise<void> {
    if (this.#clearing) await attempt.waitUnlessAborted(this.#clearing);
    if (this.#interrupted <= 0) return;
    const twin = new Promise<void>((resolve) => {
      this.#onTwin = resolve;
      this.#timers.add(afterInBackground(TWIN_WAIT, resolve));
    });
    await attempt.offTheClock(twin);
    this.#interrupted = 0;
  }

  #sendNumbered(type: number, payload?: Uint8Array): Promise<void> {
    return this.#sync.tcp.send(encode(type, this.#replies.takeDelivered(), this.#replies.nextId(), payload));
  }

  #fromSync(part: Part): void {
    const { inbox, warn } = this.events;
    if (this.#clearing) return;
    if (carriesData(part.type)) this.#replies.receive(part);
    else if (part.type === Type.Interrupted) {
      this.#interrupted++;
      this.#replies.discard();
    } else if (part.type === Type.Error) {
      // A bridge says so when its instrument is silent or absent. The message does not tell which query it means.
      const reason = describeError(part);
      if (!inbox.awaited) warn(reason);
      inbox.fail(new PortFailure({ code: 'EABO', reason, transient: true }));
    }
    this.#sync.tcp.hold(inbox.full);
  }

  #fromAsync(part: Part): void {
    // The next poll should show the request, but on ugpibd it does not always.
    if (part.type === Type.AsyncServiceRequest) this.events.requested(part.control);
    else if (part.type === Type.Error) this.events.warn(describeError(part));
    else if (part.type === Type.AsyncInterrupted && --this.#interrupted <= 0) this.#onTwin?.();
  }
}

import type { Outcome, Write } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { CR, LF, toText } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { LIMITS } from './limits.js';

/** How long an instrument is kept for a link that has gone quiet, in milliseconds, by what the link did last. */
const HOLD = { query: 500, command: 200, line: 50 };
/** How long a reply is awaited: the query's `io_timeout`, within these bounds. */
const AWAIT = { least: 500, longest: 60_000, linkGone: 1000 };
/** How long a reply that flows may be read on a link's behalf. */
const FLOW_LIMIT = 30_000;

const QUOTED = /"[^"]*"|'[^']*'/g;
const BLOCK = /#\d/;

/** What has passed between an instrument and the link that used it last. */
export class Conversation {
  /** How many replies are due, by the count of messages with a question mark. */
  owed = 0;
  /** A reply has been read in part. */
  replying = false;
  /** The link has written and not read since, so whatever the instrument says next may be meant for it. */
  unread = false;
  /** The instrument holds the start of a message. */
  unfinished = false;
  /** Until then the link goes first. */
  heldUntil = 0;
  /** Until then a reply may be on its way. */
  awaitedUntil = 0;
  #asking = false;
  #inBlock = false;
  #flowingSince = 0;

  /** Whether the instrument may have bytes for the link that have to be read before anyone else's turn. */
  get outstanding(): boolean {
    return this.owed > 0 || this.replying;
  }

  /** True if this write makes the message a query. */
  wrote({ data, eoi }: Write, { sent, fault, uncertain }: Outcome, timeout: number): boolean {
    if (sent === 0 && !uncertain) return false;
    if (!this.unfinished) this.#asking = this.#inBlock = false;
    const asks = !this.#asking && this.#hasQuestion(data);
    this.#asking ||= asks;
    if (asks) this.owed++;
    const terminated = data.length < LIMITS.write && (data.at(-1) === LF || data.at(-1) === CR);
    this.unfinished = fault !== undefined || !(eoi || terminated);
    this.unread = true;
    const awaited = clock() + Math.min(Math.max(timeout, AWAIT.least), AWAIT.longest);
    // A query that was never answered must not be awaited anew with each later command.
    if (this.#asking || this.owed === 0) this.awaitedUntil = Math.max(this.awaitedUntil, awaited);
    this.heldUntil = this.unfinished ? awaited : clock() + (this.owed > 0 ? HOLD.query : HOLD.command);
    return asks;
  }

  read({ data, ibsta, eoi, uncertain }: Outcome, terminator: number | undefined): void {
    if (data.length === 0 && !uncertain) return;
    const first = this.unread || this.replying;
    if (!this.replying) this.#flowingSince = clock();
    this.unread = this.unfinished = false;
    this.replying = !(ibsta & Status.END);
    if (!this.replying) this.owed = Math.max(0, this.owed - 1);
    // A 488.2 device drops an unread reply for a new message, so a second one that seems due gets only a brief wait.
    this.awaitedUntil = clock() + (this.replying ? AWAIT.least : HOLD.line);
    if (this.outstanding) this.heldUntil = clock() + HOLD.query;
    else if (eoi || terminator === undefined) this.heldUntil = 0;
    else if (first) this.heldUntil = clock() + HOLD.line;
  }

  get overflowing(): boolean {
    return this.replying && clock() > this.#flowingSince + FLOW_LIMIT;
  }

  linkGone(): void {
    this.heldUntil = 0;
    this.unread = false;
    this.awaitedUntil = Math.min(this.awaitedUntil, clock() + AWAIT.linkGone);
  }

  #hasQuestion(data: Uint8Array): boolean {
    if (this.#inBlock) return false;
    const text = toText(data).replace(QUOTED, '');
    const block = text.search(BLOCK);
    this.#inBlock = block >= 0;
    return (block < 0 ? text : text.slice(0, block)).includes('?');
  }
}

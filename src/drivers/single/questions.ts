import { toText } from '../../ieee488/bytes.js';

/** A question mark before any string or block. */
const QUERY = /^[^"'#]*\?/;
const LONGEST_HEADER = 1024;

/**
 * Tells when a late reply could pass for the next query's, on a link where replies only queue. Queries that are written
 * one after another and then read in turn are left alone.
 */
export class Questions {
  #unanswered = 0;
  #written = false;
  #givenUp = false;
  #cut = false;

  /** A read or a write has failed, and the instrument may still be in the middle of it. */
  get unsettled(): boolean {
    return this.#givenUp || this.#cut;
  }

  /** `awaited`: a read follows the write at once. */
  endangers(message: Uint8Array, awaited: boolean): boolean {
    return awaited ? this.#givenUp || this.#unanswered > 0 : this.#givenUp && isQuery(message);
  }

  wrote(message: Uint8Array, awaited: boolean): void {
    this.#written = true;
    if (awaited || isQuery(message)) this.#unanswered++;
  }

  triggered(): void {
    this.#written = true;
  }

  readFailed(): void {
    this.#givenUp ||= this.#written;
  }

  writeFailed(): void {
    this.#cut = true;
  }

  answered(): void {
    if (--this.#unanswered <= 0) this.forget();
  }

  forget(): void {
    this.#unanswered = 0;
    this.#written = this.#givenUp = this.#cut = false;
  }
}

const isQuery = (message: Uint8Array): boolean => QUERY.test(toText(message.subarray(0, LONGEST_HEADER)));

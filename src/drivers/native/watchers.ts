import { Observable } from 'rxjs';
import { NONE, type Port } from './addon.js';

interface Watcher {
  readonly mask: number;
  readonly subject: 'status' | 'lines' | 'srq';
  /** Samples from before this one were taken before the subscription. */
  readonly serial: number;
  readonly next: (value: number) => void;
}

/** Tells the addon what the subscribers want between them, and gives each the samples taken since it came. */
export class Watchers {
  readonly #port: Port;
  readonly #all = new Set<Watcher>();
  #serial = 0;

  constructor(port: Port) {
    this.#port = port;
  }

  watch<T>(subject: Watcher['subject'], mask: number, convert: (value: number) => T): Observable<T> {
    return new Observable<T>((subscriber) => {
      this.#serial = (this.#serial + 1) >>> 0;
      const next = (value: number): void => subscriber.next(convert(value));
      const watcher: Watcher = { subject, mask, serial: this.#serial, next };
      this.#all.add(watcher);
      this.#tell();
      return () => {
        if (this.#all.delete(watcher)) this.#tell();
      };
    });
  }

  sampled(serial: number, status: number, lines: number, srq: number): void {
    const values = { status, lines, srq };
    for (const watcher of this.#all) {
      const value = values[watcher.subject];
      // Serial numbers wrap around, so their difference is compared.
      if (value !== NONE && ((serial - watcher.serial) | 0) >= 0) watcher.next(value);
    }
  }

  silence(): void {
    this.#all.clear();
  }

  #tell(): void {
    let mask = 0;
    let lines = false;
    let srq = false;
    for (const watcher of this.#all) {
      mask |= watcher.mask;
      lines ||= watcher.subject === 'lines';
      srq ||= watcher.subject === 'srq';
    }
    this.#port.watch(mask, lines, srq, this.#serial);
  }
}

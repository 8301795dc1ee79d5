import { formatAddress, MAX_ADDRESS, SECONDARY_BASE } from '../../ieee488/address.js';
import { Command, LISTEN_BASE, TALK_BASE } from '../../ieee488/messages.js';

const { UNL, UNT, SPE, SPD, SDC, DCL, GET } = Command;

/** A clear or a trigger, for these devices or for all. */
export interface Signal {
  readonly kind: 'clear' | 'trigger';
  readonly devices: readonly string[] | 'all';
}

/** Follows who talks and who listens, so that what a program did with `ibcmd`, `ibwrt` and `ibrd` finds its device. */
export class Addressing {
  talker: string | undefined;
  polling = false;
  #listeners: string[] = [];
  #primary = 0;

  get listeners(): string[] {
    return this.#listeners.filter((device) => device !== this.talker);
  }

  /** Notes the addressing that a device operation leaves behind. */
  leave(devices: readonly string[], talks: boolean): void {
    [this.talker, this.#listeners, this.polling] = talks ? [devices[0], [], false] : [undefined, [...devices], false];
  }

  /** Takes command bytes, and gives the clears and triggers among them. */
  command(bytes: string): Signal[] {
    return Array.from(bytes).flatMap((byte) => this.#take(byte.charCodeAt(0) & 0x7f) ?? []);
  }

  #take(code: number): Signal | undefined {
    const primary = this.#primary;
    if (code < SECONDARY_BASE) this.#primary = code;
    if (code >= SECONDARY_BASE) this.#extend(primary, code - SECONDARY_BASE);
    else if (code >= TALK_BASE) this.talker = code === UNT ? undefined : String(code - TALK_BASE);
    else if (code === UNL) this.#listeners = [];
    else if (code >= LISTEN_BASE) this.#listen(String(code - LISTEN_BASE));
    else if (code === SPE || code === SPD) this.polling = code === SPE;
    else if (code === DCL) return { kind: 'clear', devices: 'all' };
    else if (code === SDC || code === GET) return { kind: code === GET ? 'trigger' : 'clear', devices: this.listeners };
    return undefined;
  }

  #extend(primary: number, secondary: number): void {
    if (primary < LISTEN_BASE || primary === UNL || primary === UNT || secondary > MAX_ADDRESS) return;
    if (primary >= TALK_BASE) this.talker = formatAddress({ primary: primary - TALK_BASE, secondary });
    else {
      this.#listeners = this.#listeners.filter((device) => device !== String(primary - LISTEN_BASE));
      this.#listen(formatAddress({ primary: primary - LISTEN_BASE, secondary }));
    }
  }

  #listen(device: string): void {
    if (!this.#listeners.includes(device)) this.#listeners.push(device);
    if (this.talker === device) this.talker = undefined;
  }
}

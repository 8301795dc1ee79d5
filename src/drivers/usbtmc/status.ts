import { setTimeout as sleep } from 'node:timers/promises';
import { RQS } from '../../ieee488/status-byte.js';
import { REPORT, Request, SRQ_TAG, statusTagAfter, Verdict } from '../../protocols/usbtmc/messages.js';
import type { Attempt } from '../single/attempt.js';
import type { UsbEndpoint } from '../usb/index.js';
import { type Pipes, refusal } from './pipes.js';

/** Keeps a device that reports without end from using up the processor. */
const PAUSE = 5;

/** The status byte of a USB488 instrument: on request, and unasked when it requests service. */
export class StatusReports {
  #tag = SRQ_TAG;
  #awaited: ((byte: number) => void) | undefined;

  /** Sending a report clears the instrument's RQS, so `requested` gets each byte that no poll is there to take. */
  constructor(
    private readonly pipes: Pipes,
    private readonly requested: (byte: number) => void,
  ) {
    const { reports } = pipes.found;
    // It ends when the device is closed or lost, and a loss is reported where it happens.
    if (reports) this.#listen(reports).catch(() => undefined);
  }

  async poll(attempt: Attempt): Promise<number> {
    try {
      for (;;) {
        const tag = (this.#tag = statusTagAfter(this.#tag));
        const report = new Promise<number>((resolve) => (this.#awaited = resolve));
        const [verdict, echo, byte] = await attempt.wait(this.pipes.ask(Request.statusByte, tag, 3));
        if (verdict === Verdict.interruptBusy) await attempt.waitUnlessAborted(sleep(PAUSE));
        else if (verdict !== Verdict.done || echo !== tag || byte === undefined) throw refusal('the serial poll');
        else return this.pipes.found.reports ? await attempt.waitUnlessAborted(report) : byte;
      }
    } finally {
      this.#awaited = undefined;
    }
  }

  async #listen({ address, packetSize }: UsbEndpoint): Promise<never> {
    const { usb } = this.pipes;
    for (;;) {
      const { status, data } = await usb.read(address, packetSize);
      if (status === 'stall') await usb.clearHalt(address);
      const [kind = 0, byte] = data;
      const isStatus = byte !== undefined && kind > REPORT;
      if (isStatus && kind === (REPORT | this.#tag) && this.#awaited) {
        this.#awaited(byte);
        continue;
      }
      if (isStatus && (kind === (REPORT | SRQ_TAG) || byte & RQS)) this.requested(byte);
      await sleep(isStatus ? 1 : PAUSE, undefined, { ref: false });
    }
  }
}

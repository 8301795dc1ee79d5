import type { Trouble, UsbHost } from './host.js';

/** A call of the `UsbHost` on the USB thread. After `exit`, the thread sets the flag that is its `workerData`. */
export interface Question {
  readonly id: number;
  readonly method: keyof UsbHost | 'exit';
  readonly args: readonly unknown[];
}

export type Answer =
  | { readonly id: number; readonly value: unknown }
  | { readonly id: number; readonly trouble: Trouble; readonly detail: string };

import type { UsbDevice } from '../usb/index.js';

/** How a device departs from a plain USBTMC instrument. */
export interface Quirks {
  /**
   * A UsbGpib, with a GPIB instrument behind it. It buffers a write and never times out; while it reads it can do
   * nothing else; an abort pulses IFC and loses what was read; and it marks a terminator as it does EOI.
   */
  readonly bridge: boolean;
  /** Some Rigol oscilloscopes send a whole block under a header that announces less, and would begin it anew if asked. */
  readonly understates: boolean;
}

const BRIDGE = { vendor: 0x03eb, product: 0x2065, name: /xyphro|gpib/i };
const RIGOL = { vendor: 0x1ab1, products: [0x04ce, 0x0588] };

export const quirksOf = ({ vendor, product, manufacturer, model }: UsbDevice): Quirks => ({
  // Its id is that of a USB library's example, which other devices use too.
  bridge: vendor === BRIDGE.vendor && product === BRIDGE.product && BRIDGE.name.test(manufacturer + model),
  understates: vendor === RIGOL.vendor && RIGOL.products.includes(product),
});

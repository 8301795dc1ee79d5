export const RQS = 0x40;
export const ESB = 0x20;
export const MAV = 0x10;

/** A device's answer to a serial poll. Only IEEE 488.2 devices give `mav` and `esb` their meaning. */
export interface StatusByte {
  /** All eight bits, 0 to 255. */
  readonly byte: number;
  /** The device was requesting service. */
  readonly rqs: boolean;
  /** A reply is ready. */
  readonly mav: boolean;
  /** An enabled standard event has happened. */
  readonly esb: boolean;
}

export const decodeStatusByte = (byte: number): StatusByte => ({
  byte,
  rqs: (byte & RQS) !== 0,
  mav: (byte & MAV) !== 0,
  esb: (byte & ESB) !== 0,
});

export const has = (byte: number, bits: number): boolean => (byte & bits) === bits;

/** Whether the bits `ours` are set, and none of the other `reasons` for a request. */
export const raisedOnlyBy = (byte: number, ours: number, reasons: number): boolean =>
  has(byte, ours) && (byte & reasons & ~ours & ~RQS) === 0;

/** The commands of `device_docmd` on an interface link (VXI-11.2), each with the size of its datum in bytes. */
export const Docmd = {
  sendCommand: { cmd: 0x020000, dataSize: 1 },
  busStatus: { cmd: 0x020001, dataSize: 2 },
  atnControl: { cmd: 0x020002, dataSize: 2 },
  renControl: { cmd: 0x020003, dataSize: 2 },
  passControl: { cmd: 0x020004, dataSize: 4 },
  busAddress: { cmd: 0x02000a, dataSize: 4 },
  ifcControl: { cmd: 0x020010, dataSize: 0 },
} as const;

export type DocmdName = keyof typeof Docmd;

/** What `busStatus` can be asked. */
export const BusStatus = {
  REN: 1,
  SRQ: 2,
  NDAC: 3,
  SYSTEM_CONTROLLER: 4,
  IN_CHARGE: 5,
  TALKER: 6,
  LISTENER: 7,
  ADDRESS: 8,
} as const;

/** The most bytes in one `sendCommand`. */
export const MAX_COMMAND_BYTES = 128;

export function toDatum(value: number, size: number, networkOrder = true): Uint8Array {
  const bytes = new Uint8Array(size).map((_, place) => value >>> (8 * place));
  return networkOrder ? bytes.reverse() : bytes;
}

export const fromDatum = (bytes: Uint8Array, networkOrder = true): number =>
  (networkOrder ? bytes : bytes.toReversed()).reduce((value, byte) => value * 256 + byte, 0);

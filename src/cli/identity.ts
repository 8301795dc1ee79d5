const READING = /^(?:[A-Z]{0,4} ?[+-]?\d*\.\d|[+-]\d|\d+E[+-])/i;

/** Whether a reply to `*IDN?` is a reading, which an instrument older than IEEE 488.2 sends whatever it is asked. */
export const isReading = (reply: string): boolean => READING.test(reply.trim());

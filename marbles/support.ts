import { openBoard } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { concatMap, map, NEVER, timer } from 'rxjs';
import { toBytes, toText } from '../src/ieee488/bytes.js';
import { instrument } from '../src/sim/instrument.js';

export const bytes = toBytes;
export const DONE = { a: undefined };
export const TIMED_OUT = { code: 'EABO', transient: true };

/** Subscribes to the operation at a frame. */
export const at = (frame, operation) => timer(frame).pipe(concatMap(() => operation));

const later = (delay, reply?) => timer(Number(delay)).pipe(map(() => reply));

/** An IEEE 488.2 device. `READ?` gives 1, 2, 3... after `delay`, and `SLOW? 30,x` gives x after 30 ms. */
export const meter = (delay = 100) =>
  scpiInstrument((device) => {
    let readings = 0;
    return {
      identity: 'ACME,DMM,0,1.0',
      commands: {
        'READ?': () => timer(delay).pipe(map(() => String(++readings))),
        'ECHO?': (text) => text,
        'SLOW?': (parameters) => later(...(parameters.split(',') as [string, string])),
        'NEVER?': () => NEVER,
        BUSY: (time) => later(time),
        SET: () => undefined,
        '*TRG': () => undefined,
        ALARM: (time) => device.watch(timer(Number(time)), () => device.setStatus('statusByte', 1)),
      },
    };
  });

/** A device that hands its port to a script, which is called with each message. It never drops a reply by itself. */
export const scripted = (script, firmware = {}) =>
  instrument((port) => {
    let input = '';
    const device = {
      status: 0,
      say: (text, eoi = true) => port.send(toBytes(text), eoi),
      after: (delay, work) => port.after(delay, work),
      request(status) {
        device.status = status;
        port.requestService(true);
      },
    };
    return {
      receive(data, eoi) {
        input += toText(data);
        if (!eoi) return;
        const message = input.trim();
        input = '';
        script(message, device);
      },
      serialPoll: () => device.status,
      clear: () => port.discard(),
      ...firmware,
    };
  });

/** Answers "x 30" with x after 30 ms, and queues its replies as many old devices do. */
export const queueing = scripted((message, device) => {
  const [text, delay] = message.split(' ');
  if (delay) device.after(Number(delay), () => device.say(`${text}\n`));
});

/** Another board on the bus, to play an instrument. */
export const peer = (bus, address) => openBoard(bus.board({ address, systemController: false }));

/** Has a board request service with this status byte at a frame. */
export const requestAt = (frame, board, status = 0x41) => at(frame, board.ibrsv(status)).subscribe();

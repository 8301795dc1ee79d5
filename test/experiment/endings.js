// Ends examples/experiment.ts in a given way, and notes what its source is told. Plain JavaScript, for a child process too.
import { appendFileSync } from 'node:fs';
import { builtInBench } from 'rx-gpib/sim';

const SOURCE_LISTENS = 0x20 + 5;
const UNLISTEN = 0x3f;

const ENDINGS = {
  completion: () => undefined,
  'an error': ({ bus }) => bus.inject({ kind: 'powerOff', address: 22 }),
  SIGINT: ({ interrupt }) => interrupt(),
  'a link that drops and returns': ({ dropLink }) => dropLink(),
};

/** The ending comes when the source has reached 1 V. Each message to the source goes to the log at once. */
export function arrange(bus, ending, log, means) {
  let listening = false;
  let ended = false;
  bus.trace$.subscribe(({ atn, bytes }) => {
    if (atn) for (const byte of bytes) listening = byte === SOURCE_LISTENS || (listening && byte !== UNLISTEN);
    if (atn || !listening) return;
    const text = Buffer.from(bytes).toString('latin1');
    appendFileSync(log, text);
    if (ended || text.trim() !== 'VOLT 1') return;
    ended = true;
    setTimeout(() => ENDINGS[ending]({ bus, ...means }), 150);
  });
}

/** A board of the built-in bench in this process. */
export function simulated(ending, log) {
  const bus = builtInBench();
  arrange(bus, ending, log, {
    interrupt: () => process.kill(process.pid, 'SIGINT'),
    dropLink: () => bus.inject({ kind: 'lostLink', duration: 4500 }),
  });
  return bus.board();
}

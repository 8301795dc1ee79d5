// Whatever a LAN instrument does with its replies, a query gives its own or an error.
import type { Socket } from 'node:net';
import fc from 'fast-check';
import { catchError, defaultIfEmpty, EMPTY, takeUntil, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { frame, onFrames, size } from './emulator/hislip.js';
import { listen } from './emulator/listener.js';
import { get, open } from './support.js';

const CONDUCTS = ['prompt', 'prompt', 'late', 'stalls', 'silent', 'cut'] as const;
const LATE = 120;

/** Answers `CONDUCT? n` with n, in that manner, and in the order of the queries. */
function answerer(socket: Socket) {
  let turn = Promise.resolve();
  const pause = () => new Promise((resolve) => setTimeout(resolve, LATE));
  return (query: string, wrap: (reply: string) => Buffer) => {
    const [conduct, tag] = query.trim().split('? ');
    const reply = wrap(`${tag}\n`);
    turn = turn.then(async () => {
      if (conduct === 'silent') return;
      if (conduct === 'late') await pause();
      socket.write(reply.subarray(0, -2));
      if (conduct === 'stalls') await pause();
      if (conduct === 'cut') socket.destroy();
      else socket.write(reply.subarray(-2));
    });
  };
}

function socketPeer(socket: Socket) {
  const answer = answerer(socket);
  socket.on('data', (data) => {
    for (const line of String(data).trim().split('\n')) answer(line, (reply) => Buffer.from(reply));
  });
}

const hislipPeer = (overlapped: boolean) => (socket: Socket) => {
  const answer = answerer(socket);
  onFrames(socket, ({ type, parameter, payload }) => {
    if (type === 7) answer(String(payload), (reply) => frame(7, 0, overlapped ? 0 : parameter, reply));
    else socket.write(frame(type + 1, Number(overlapped), 0, type === 15 ? size(4096) : ''));
  });
};

describe.concurrent('late, stalled, missing and cut replies', () => {
  it.for([
    ['a raw socket', socketPeer, 'PORT::SOCKET'],
    ['synchronized HiSLIP', hislipPeer(false), 'hislip0,PORT'],
    ['overlapped HiSLIP', hislipPeer(true), 'hislip0,PORT'],
  ] as const)('never reach another query, on %s', async ([, peer, form], context) => {
    const listener = await listen(peer);
    context.onTestFinished(async () => void (await listener.close()));
    const device = open(context, `TCPIP::127.0.0.1::${form.replace('PORT', String(listener.port))}`);
    const steps = fc.tuple(fc.constantFrom(...CONDUCTS), fc.constantFrom(5, 20_000, 20_000));
    const numRuns = Number(process.env.MODEL_RUNS ?? 40);
    const ask = (conduct: string, tag: string, timeout: number, patience = timeout) =>
      get(
        device.query(`${conduct}? ${tag}`, { timeout }).pipe(
          takeUntil(timer(patience)),
          catchError(() => EMPTY),
          defaultIfEmpty(undefined),
        ),
      );
    for (const [index, [conduct, patience]] of fc.sample(steps, { seed: 488, numRuns }).entries())
      expect([`${1000 + index}`, undefined]).toContain(await ask(conduct, `${1000 + index}`, LATE / 3, patience));
    await context.expect.poll(() => ask('prompt', 'last', 2000)).toBe('last');
  });
});

// The USB thread. See thread.ts for why there is one.
import { parentPort, workerData } from 'node:worker_threads';
import { LibusbHost } from './libusb-host.js';
import type { Answer, Question } from './messages.js';
import { asHostError, loadLibusb } from './package.js';

const exited = workerData as Int32Array;
let host: Promise<LibusbHost> | undefined;

async function answer({ id, method, args }: Question): Promise<Answer> {
  try {
    const loaded = await (host ??= loadLibusb().then((usb) => new LibusbHost(usb)));
    return { id, value: await (loaded[method] as (...args: readonly unknown[]) => unknown)(...args) };
  } catch (error) {
    const { trouble, message } = asHostError(error);
    return { id, trouble, detail: message };
  } finally {
    if (method === 'exit') {
      Atomics.store(exited, 0, 1);
      Atomics.notify(exited, 0);
    }
  }
}

parentPort?.on(
  'message',
  (question: Question) => void answer(question).then((reply) => parentPort?.postMessage(reply)),
);

import { NEVER, Observable, type Subscriber } from 'rxjs';
import { type Capabilities, type Driver, type Link, OPEN } from '../../contract/contract.js';
import { explainUsb, type UsbDevice } from '../usb/index.js';
import { Adapter } from './adapter.js';
import { runJob } from './calls.js';
import { Controller } from './controller.js';
import { findAdapter } from './find.js';
import { Run } from './run.js';

export interface NiUsbOptions {
  /** Needed only if several adapters are plugged in. */
  readonly serial?: string | undefined;
  readonly detachKernelDriver?: boolean | undefined;
}

const CAPABILITIES: Capabilities = Object.freeze({
  rawBus: true,
  srq: 'event',
  serialPoll: true,
  parallelPoll: true,
  findListeners: true,
  abort: true,
  deviceRole: true,
});

/** By device, its openings and closings under way. An adapter cannot be claimed until the last board has let go of it. */
const turns = new Map<string, Promise<unknown>>();

function inTurn({ id }: UsbDevice, work: () => Promise<void>): Promise<void> {
  const result = (turns.get(id) ?? Promise.resolve()).then(work);
  const over: Promise<unknown> = result.catch(() => undefined).then(() => turns.get(id) === over && turns.delete(id));
  turns.set(id, over);
  return result;
}

function linkTo(adapter: Adapter, device: UsbDevice): Link {
  const controller = new Controller(adapter);
  const { monitor } = controller;
  return {
    capabilities: CAPABILITIES,
    identity: `NI ${adapter.model.name} over USB, serial number ${device.serial || 'unknown'}`,
    get address() {
      return controller.address;
    },
    probesSlowly: true,
    events$: monitor.events$,
    warnings$: NEVER,
    perform(job, done) {
      const run = new Run(controller, job.timeout);
      void runJob(run, job).then(done);
      return run.abort;
    },
    watchStatus: (mask) => monitor.watchStatus(mask),
    watchLines: () => monitor.watchLines(),
    watchSrq: (lastKnown) => monitor.watchSrq(lastKnown),
    close: (closed) => void inTurn(device, () => adapter.close()).then(closed),
  };
}

/** An NI GPIB-USB-HS or HS+, driven through the optional package `usb`. */
export function niUsbDriver({ serial, detachKernelDriver }: NiUsbOptions): Driver {
  // After an unplug, another adapter is another bus.
  let wanted = serial;
  const open = async (subscriber: Subscriber<Link>): Promise<void> => {
    const givenUp = (): boolean => subscriber.closed;
    const { device, model } = await findAdapter(wanted);
    await inTurn(device, async () => {
      if (givenUp()) return;
      const adapter = await Adapter.open(device, model, detachKernelDriver);
      if (givenUp()) return adapter.close();
      wanted = device.serial || undefined;
      subscriber.next(linkTo(adapter, device));
      subscriber.add(adapter.loss$.subscribe((failure) => subscriber.error(failure)));
    });
  };
  return {
    [OPEN]: () =>
      new Observable<Link>((subscriber) => {
        open(subscriber).catch((error: unknown) => subscriber.error(explainUsb(error)));
      }),
  };
}

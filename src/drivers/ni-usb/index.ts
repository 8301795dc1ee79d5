import { NEVER, Observable } from 'rxjs';
import { type Capabilities, type Driver, type Link, OPEN } from '../../contract/contract.js';
import { explainUsb } from '../usb/index.js';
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

function linkTo(adapter: Adapter, identity: string): Link {
  const controller = new Controller(adapter);
  const { monitor } = controller;
  return {
    capabilities: CAPABILITIES,
    identity,
    get address() {
      return controller.address;
    },
    events$: monitor.events$,
    warnings$: NEVER,
    perform(job, done) {
      const run = new Run(controller, job.timeout);
      void runJob(run, job).then(done);
      return run.abort;
    },
    watchStatus: (mask) => monitor.watchStatus(mask),
    watchLines: () => monitor.watchLines(),
    watchSrq: () => monitor.watchSrq(),
    close: (closed) => void adapter.close().then(closed),
  };
}

/** An NI GPIB-USB-HS or HS+, driven through the optional package `usb`. */
export function niUsbDriver({ serial, detachKernelDriver }: NiUsbOptions): Driver {
  // After an unplug, another adapter is another bus.
  let wanted = serial;
  /** The adapter cannot be claimed again until the last opening has let go of it. */
  let released: Promise<unknown> = Promise.resolve();
  return {
    [OPEN]: () =>
      new Observable<Link>((subscriber) => {
        const open = async (): Promise<void> => {
          const { device, model } = await findAdapter(wanted);
          if (subscriber.closed as boolean) return;
          const adapter = await Adapter.open(device, model, detachKernelDriver);
          if (subscriber.closed) return adapter.close();
          wanted = device.serial || undefined;
          subscriber.next(linkTo(adapter, `NI ${model.name} over USB, serial number ${device.serial || 'unknown'}`));
          subscriber.add(adapter.loss$.subscribe((failure) => subscriber.error(failure)));
        };
        released = released.then(open).catch((error: unknown) => subscriber.error(explainUsb(error)));
      }),
  };
}

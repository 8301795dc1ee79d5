import { isRight } from 'fp-ts/lib/Either.js';
import { firstValueFrom, lastValueFrom, of, takeUntil, timer } from 'rxjs';
import { type Capabilities, type Device, GpibError, scpi } from '../../index.js';
import { clock } from '../../support/time.js';
import { isReading } from '../identity.js';
import { showStatusByte } from '../status-byte.js';

/** The instrument under test, and what the steps so far have learnt of it. */
export interface Subject {
  readonly device: Device;
  readonly capabilities: Capabilities;
  readonly timeout: number;
  identity: string;
  mask: number;
  /** Milliseconds that the last plain query took. */
  queryTime: number;
}

export interface Step {
  readonly name: string;
  /** If it fails, the instrument may not be one that the other steps are harmless to. */
  readonly essential?: boolean;
  /** Says what it saw, or throws the cause and the remedy. ECAP means that the back end cannot do it. */
  run(subject: Subject): Promise<string>;
}

const SPEED_RUN = { milliseconds: 1000, queries: 1000 };
const FIRST_BYTES = 4;
const NEWER_ONE = 'Choose an instrument that follows IEEE 488.2.';
const DISTRUST = 'Do not trust readings from this set-up. Stop other programs that use the instrument, or report this.';

const since = (start: number): string => `${(clock() - start).toFixed(1)} ms`;
const cannot = (what: string): GpibError =>
  new GpibError('ECAP', { operation: 'selftest', reason: `This back end cannot ${what}.` });

function expectIdentity({ identity }: Subject, reply: string): void {
  if (reply !== identity) throw new Error(`*IDN? gave '${reply}' in place of '${identity}'. ${DISTRUST}`);
}

function maskIn(reply: string): number | undefined {
  const mask = scpi.number.decode(reply);
  return isRight(mask) && mask.right === (mask.right & 0xff) ? mask.right : undefined;
}

async function expectMask({ device, mask }: Subject): Promise<void> {
  const reply = await firstValueFrom(device.query('*SRE?'));
  if (maskIn(reply) !== mask) throw new Error(`*SRE? gave '${reply}' in place of ${mask}. ${DISTRUST}`);
}

async function identify(subject: Subject): Promise<string> {
  const reply = await firstValueFrom(subject.device.query('*IDN?'));
  if (isReading(reply) || !/[A-Z]/i.test(reply))
    throw new Error(`*IDN? gave '${reply}', which is no identity. ${NEWER_ONE}`);
  return (subject.identity = reply);
}

async function readMask(subject: Subject): Promise<string> {
  const start = clock();
  const reply = await firstValueFrom(subject.device.query('*SRE?'));
  subject.queryTime = clock() - start;
  const mask = maskIn(reply);
  if (mask === undefined) throw new Error(`*SRE? gave '${reply}', which is not 0 to 255. ${NEWER_ONE}`);
  subject.mask = mask;
  return `*SRE is ${mask}`;
}

async function serialPoll({ device, capabilities }: Subject): Promise<string> {
  if (!capabilities.serialPoll) throw cannot('serial poll');
  return `status byte ${showStatusByte(await firstValueFrom(device.serialPoll()))}`;
}

async function awaitSrq(subject: Subject): Promise<string> {
  const { device, capabilities, timeout, mask } = subject;
  if (!capabilities.serialPoll || capabilities.srq === 'none') throw cannot('see SRQ');
  const start = clock();
  expectIdentity(subject, await firstValueFrom(device.queryOnSrq('*IDN?')));
  const [late, took] = [clock() - start >= timeout, since(start)];
  await expectMask(subject);
  if (late)
    throw new Error(
      `The request was found only at the timeout, after ${took}. Check for a firewall or a driver without interrupts, or raise --timeout.`,
    );
  return `a reply by SRQ in ${took}, and *SRE is ${mask} again`;
}

/** Both reads have a query before them: a read that nothing asked for would leave error -420 in the instrument. */
async function cancelReads(subject: Subject): Promise<string> {
  const { device, queryTime } = subject;
  await lastValueFrom(device.query('*IDN?').pipe(takeUntil(timer(queryTime / 2))), { defaultValue: '' });
  const start = clock();
  await firstValueFrom(device.exclusive(() => of(true)));
  const freed = since(start);
  await expectMask(subject);
  await firstValueFrom(device.queryChunks('*IDN?', { chunkSize: FIRST_BYTES }));
  return `the bus was free after ${freed}`;
}

async function inStep(subject: Subject): Promise<string> {
  await expectMask(subject);
  expectIdentity(subject, await firstValueFrom(subject.device.query('*IDN?')));
  return 'the next queries got their own replies';
}

async function measureSpeed(subject: Subject): Promise<string> {
  const start = clock();
  let count = 0;
  for (; count < SPEED_RUN.queries && clock() - start < SPEED_RUN.milliseconds; count++)
    expectIdentity(subject, await firstValueFrom(subject.device.query('*IDN?')));
  return `${Number(((count * 1000) / (clock() - start)).toPrecision(3))} queries a second, over ${count} of *IDN?`;
}

async function goToLocal({ device }: Subject): Promise<string> {
  await firstValueFrom(device.local());
  return 'Go To Local was sent';
}

export const STEPS: readonly Step[] = [
  { name: 'identity', essential: true, run: identify },
  { name: 'mask', essential: true, run: readMask },
  { name: 'serial poll', run: serialPoll },
  { name: 'SRQ', run: awaitSrq },
  { name: 'cancelled read', run: cancelReads },
  { name: 'in step', run: inStep },
  { name: 'speed', run: measureSpeed },
  { name: 'local', run: goToLocal },
];

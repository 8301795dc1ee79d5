import { catchError, concatMap, first, from, last, map, NEVER, type Observable, of, race, repeat, timer } from 'rxjs';
import type { Board, Device } from '../../board/api.js';
import type { OperationOptions } from '../../board/options.js';
import { checkValue, integer, numberWhere } from '../../support/check.js';
import { MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { Eos, piecesOf } from '../../ieee488/eos.js';
import { badArgument } from '../../ieee488/errors.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import type { StatusByte } from '../../ieee488/status-byte.js';
import { Timeout, timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Descriptors, DeviceDescriptor, DeviceSettings } from './descriptors.js';
import { entriesFor, type Table } from './entry.js';
import * as p from './parameters.js';
import { pollLine, previousValue, type Report } from './report.js';
import { asTyped, readUpTo, reportingFailure } from './transfers.js';

/** The device that the calls go to. */
export interface DeviceTarget {
  readonly open: Descriptors;
  readonly board: Board;
  readonly descriptor: DeviceDescriptor;
  readonly device: Device;
  readonly options: OperationOptions;
}

export function deviceTarget(open: Descriptors, descriptor: DeviceDescriptor): DeviceTarget {
  const { pad, sad, tmo } = descriptor.settings;
  const device = open.board.device({ primary: pad, secondary: sad === NO_SAD ? undefined : sad });
  return { open, board: open.board, descriptor, device, options: asTyped(tmo) };
}

const zeroOr = (highest: number): ReturnType<typeof integer> =>
  numberWhere(`0, or ${SECONDARY_BASE} to ${highest}`, (n) => n === 0 || (n >= SECONDARY_BASE && n <= highest));

const RANGES = {
  pad: integer(0, MAX_ADDRESS),
  sad: zeroOr(SECONDARY_BASE + MAX_ADDRESS),
  tmo: integer(Timeout.TNONE, Timeout.T1000s),
  eot: numberWhere('a number', Number.isInteger),
  eos: numberWhere('a byte, plus REOS, XEOS and BIN', (n) => (n & ~(0xff | Eos.REOS | Eos.XEOS | Eos.BIN)) === 0),
  ppc: zeroOr(0x7e),
};

/** Throws EARG if a setting is out of range. */
export function checkSettings(operation: string, settings: DeviceSettings): DeviceSettings {
  for (const key of Object.keys(RANGES) as (keyof DeviceSettings)[])
    checkValue(operation, key, RANGES[key], settings[key]);
  return settings;
}

/** A device's status word has none of the board's own bits. */
const DEVICE_BITS = Status.ERR | Status.TIMO | Status.END | Status.CMPL | p.RQS;

const entry: ReturnType<typeof entriesFor<DeviceTarget>> = (summary, parameters, run) =>
  entriesFor<DeviceTarget>()(summary, parameters, (target, ...values) =>
    run(target, ...values).pipe(
      reportingFailure,
      map((report) => ({ ...report, ibsta: (report.ibsta ?? 0) & DEVICE_BITS })),
    ),
  );
/** Milliseconds between the polls of `ibwait RQS` while another device holds SRQ. */
const POLL_PAUSE = 50;
const DONE: Report = { ibsta: Status.CMPL };
const done = (operation: Observable<unknown>): Observable<Report> => operation.pipe(map(() => DONE));

function change(descriptor: DeviceDescriptor, key: keyof DeviceSettings, value: number): Report {
  const before = descriptor.settings[key];
  descriptor.settings = checkSettings(`ib${key}`, { ...descriptor.settings, [key]: value });
  return { ...DONE, lines: [previousValue(before)] };
}

const setting = (key: keyof DeviceSettings, summary: string, parameter: p.Parameter<number>): Table<DeviceTarget> => ({
  [`ib${key}`]: entry(summary, [parameter], ({ descriptor }, value) => of(change(descriptor, key, value))),
});

function write({ device, descriptor, options }: DeviceTarget, bytes: Uint8Array): Observable<Report> {
  const { eos, eot } = descriptor.settings;
  return from(piecesOf(bytes, eos, eot)).pipe(
    concatMap(({ data, eoi }) => device.write(data, { ...options, eoi })),
    last(null, undefined),
    map(() => ({ ...DONE, count: bytes.length })),
  );
}

function read({ board, device, descriptor, options }: DeviceTarget, count: number): Observable<Report> {
  const { eos } = descriptor.settings;
  const readTermination = eos & Eos.REOS ? String.fromCharCode(eos & 0xff) : '';
  return readUpTo(board, device, count, { ...options, readTermination });
}

function serialPoll({ device, descriptor, options }: DeviceTarget): Observable<Report> {
  const { request } = descriptor;
  descriptor.request = undefined;
  const status: Observable<{ byte: number }> =
    request === undefined ? device.serialPoll(options) : of({ byte: request });
  return status.pipe(map(({ byte }) => ({ ...DONE, lines: [pollLine(byte)] })));
}

/** Polls the device, and no other, while SRQ is asserted or cannot be seen, until it admits a request. */
const nextRequest = ({ board, device, options }: DeviceTarget): Observable<StatusByte> =>
  board.srq$.pipe(
    first(Boolean),
    catchError(() => of(true)),
    concatMap(() => device.serialPoll(options)),
    repeat({ delay: POLL_PAUSE }),
    first(({ rqs }) => rqs),
  );

function wait(target: DeviceTarget, mask: number): Observable<Report> {
  const { descriptor } = target;
  if (mask & ~(Status.TIMO | Status.END | Status.CMPL | p.RQS))
    throw badArgument('ibwait', 'A device waits for TIMO, END, RQS and CMPL only. For the other bits, set the board.');
  const requested = { ibsta: Status.CMPL | p.RQS };
  if (descriptor.request !== undefined && mask & p.RQS) return of(requested);
  if (mask === 0 || mask & Status.CMPL) return of(descriptor.request === undefined ? DONE : requested);
  const limit = mask & Status.TIMO ? timeoutMilliseconds(descriptor.settings.tmo) : Infinity;
  return race(
    (mask & p.RQS ? nextRequest(target) : NEVER).pipe(
      map(({ byte }) => {
        descriptor.request = byte;
        return requested;
      }),
    ),
    (limit === Infinity ? NEVER : timer(limit)).pipe(map(() => ({ ibsta: Status.CMPL | Status.TIMO }))),
  );
}

function configurePoll({ board, device, descriptor }: DeviceTarget, byte: number): Observable<Report> {
  checkValue('ibppc', 'The byte', RANGES.ppc, byte);
  const sent =
    byte === 0 || byte >= Command.PPD
      ? board.unconfigureParallelPoll([device.address])
      : board.configureParallelPoll(device.address, { line: (byte & 7) + 1, sense: (byte & 8) !== 0 });
  return sent.pipe(map(() => change(descriptor, 'ppc', byte)));
}

/** NI's device-level calls, which do their own addressing. */
export const DEVICE_CALLS: Table<DeviceTarget> = {
  ibclr: entry('clear the device (SDC)', [], ({ device, options }) => done(device.clear(options))),
  ...setting('eos', 'set the end-of-string byte and mode: 0x140a or REOS|BIN|10', p.eos),
  ...setting('eot', 'send EOI with the last byte of a write, or not', p.flag),
  ibloc: entry('return the device to local (GTL)', [], ({ device, options }) => done(device.local(options))),
  ibonl: entry("restore the descriptor's settings, or with 0 close it", [p.flag], ({ open, descriptor }, online) => {
    descriptor.settings = { ...descriptor.initial };
    if (!online) open.closeCurrent();
    return of(DONE);
  }),
  ...setting('pad', "change the descriptor's primary address", p.pad),
  ibpct: entry('pass control to the device', [], ({ board, device }) => done(board.passControl(device.address))),
  ibppc: entry('configure its answer to a parallel poll: a PPE byte, or 0', [p.bits('byte')], configurePoll),
  ibrd: entry('read up to count bytes', [p.count], read),
  ibrsp: entry('serial poll the device', [], serialPoll),
  ...setting('sad', "change the descriptor's secondary address: 96 to 126, or 0", p.sad),
  ...setting('tmo', 'set the time limit: 0 to 17, or T100ms, T3s, ...', p.timeout),
  ibtrg: entry('trigger the device (GET)', [], ({ device, options }) => done(device.trigger(options))),
  ibwait: entry('wait for a request for service: (timo rqs)', [p.mask], wait),
  ibwrt: entry('write these bytes, adding none', [p.data], write),
};

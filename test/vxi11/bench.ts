// What the tests share: instruments, a gateway in front of them, and clients that make single calls.
import { type Board, openBoard } from 'rx-gpib';
import { type GatewayOptions, serveVxi11 } from 'rx-gpib/serve';
import { legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import { firstValueFrom, map, NEVER, type Observable, timer } from 'rxjs';
import { onTestFinished } from 'vitest';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { RpcClient } from '../../src/protocols/rpc/client.js';
import { Docmd, type DocmdName, fromDatum, toDatum } from '../../src/protocols/vxi11/docmd.js';
import { Core, Flag } from '../../src/protocols/vxi11/procedures.js';

export { setTimeout as sleep } from 'node:timers/promises';

export const PATIENTLY = { timeout: 20_000, interval: 5 };

export const run = firstValueFrom;
export const failure = (operation: Observable<unknown>) =>
  run(operation).then(
    (value) => Promise.reject(new Error(`It gave ${String(value)}`)),
    (error) => error,
  );

/** Letters with no short period, so that a lost or repeated byte shows. */
export const letters = (length: number) =>
  Array.from({ length }, (_, at) => String.fromCharCode(97 + ((at + Math.floor(at / 26)) % 26))).join('');

const meter = (name: string) =>
  scpiInstrument({
    identity: `ACME,${name},0,1`,
    commands: {
      'ECHO?': (text) => text,
      'SLOW?': (ms) => timer(Number(ms)).pipe(map(() => `slept ${ms}`)),
      'NEVER?': () => NEVER,
      'LONG?': (length) => letters(Number(length) - 1),
      'LINES?': () => 'one\ntwo',
      DATA: () => undefined,
    },
  });

/** Meters at 22, 23 and 4,3. At 7 is an old device that echoes each message, with CR LF and no EOI. */
export function benchBus() {
  const old = legacyInstrument({ otherwise: (text) => text });
  const bus = simulate({ 22: meter('A'), 23: meter('B'), '4,3': meter('C'), 7: old });
  const wire = { data: '', commands: [] as number[], eois: 0 };
  bus.trace$.subscribe(({ atn, bytes, eoi }) => {
    if (atn) wire.commands.push(...bytes);
    else wire.data += toText(bytes);
    if (eoi) wire.eois++;
  });
  return { bus, wire };
}

export function open(target: Parameters<typeof openBoard>[0]): Board {
  const board = openBoard(target);
  onTestFinished(() => board.close());
  return board;
}

/** Our gateway, in front of the bench. */
export async function servedBench(options: GatewayOptions = {}) {
  const { bus, wire } = benchBus();
  const host = open(bus.board());
  const gateway = await serveVxi11(host, { port: 0, portmapper: false, ...options });
  onTestFinished(() => gateway.close());
  const warnings: string[] = [];
  gateway.warnings$.subscribe((warning) => warnings.push(warning));
  const { port } = gateway;
  return { bus, wire, host, gateway, warnings, port, target: `vxi11://127.0.0.1:${port}` };
}

export function connection(port: number) {
  const client = new RpcClient({ host: '127.0.0.1', port, recordLimit: 2 ** 21 });
  onTestFinished(() => client.close());
  const call = (procedure, args = {}) => client.call(procedure, args, 25_000);
  const createLink = (device: string, more = {}) =>
    call(Core.createLink, { clientId: 0, lockDevice: false, lockTimeout: 0, device, ...more });
  return { client, call, createLink };
}

/** A link on a connection of its own, as VISA makes them. */
export async function linkTo(port: number, device: string) {
  const { client, call: callAny, createLink } = connection(port);
  const { lid } = await createLink(device);
  const call = (procedure, args = {}) =>
    callAny(procedure, { lid, flags: 0, ioTimeout: 10_000, lockTimeout: 0, ...args });
  const write = (text: string, args = {}) => call(Core.write, { data: toBytes(text), flags: Flag.END, ...args });
  async function read(args = {}) {
    const { error, reason, data } = await call(Core.read, { requestSize: 2 ** 32 - 1, termChar: 0, ...args });
    return { error, reason, text: toText(data) };
  }
  const docmd = (name: DocmdName, data: Uint8Array, args = {}) =>
    call(Core.docmd, { ...Docmd[name], networkOrder: true, data, ...args });
  return {
    client,
    lid,
    call,
    write,
    read,
    docmd,
    query: (text: string) => write(text).then(async () => (await read()).text),
    command: (...bytes: number[]) => docmd('sendCommand', Uint8Array.from(bytes)),
    sense: async (selector: number) => fromDatum((await docmd('busStatus', toDatum(selector, 2))).data),
  };
}

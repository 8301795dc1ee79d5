import { catchError, concatMap, map, type Observable, of, throwError } from 'rxjs';
import type { Board } from '../../board/api.js';
import { ownAddress } from '../../board/serving.js';
import type { Call as BusCall } from '../../contract/contract.js';
import { MAX_ADDRESS } from '../../ieee488/address.js';
import { eosEndingAt } from '../../ieee488/eos.js';
import { GpibError } from '../../ieee488/errors.js';
import { Line, lineLevel } from '../../ieee488/lines.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import {
  BusStatus,
  Docmd,
  type DocmdName,
  fromDatum,
  MAX_COMMAND_BYTES,
  toDatum,
} from '../../protocols/vxi11/docmd.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { type Bus, checked } from './bus.js';
import { type Call, Refusal } from './call.js';
import type { DocmdRequest, Endpoint } from './link.js';
import type { SrqLine } from './srq.js';
import { endsWithEoi } from './station.js';

const NAMES = new Map((Object.keys(Docmd) as DocmdName[]).map((name) => [Docmd[name].cmd as number, name]));

function known<T>(value: T | undefined): T {
  if (value === undefined) throw new Refusal(DeviceError.NOT_SUPPORTED);
  return value;
}

function primary(value: number): number {
  if (value > MAX_ADDRESS) throw new Refusal(DeviceError.PARAMETER);
  return value;
}

/** No call asks that. Setting REN to the level it has changes nothing, and only a System Controller may. */
const isSystemController = (board: Board): Observable<boolean> =>
  board
    .exclusive((kept) => kept.iblines().pipe(concatMap(({ value }) => kept.ibsre(known(lineLevel(value, Line.REN))))))
    .pipe(
      map(() => true),
      catchError((error: unknown) =>
        error instanceof GpibError && error.code === 'ESAC' ? of(false) : throwError(() => error),
      ),
    );

export interface InterfaceParts {
  readonly board: Board;
  readonly bus: Bus;
  readonly srq: SrqLine;
  readonly rawBus: boolean;
  /** Every instrument has been cleared. */
  readonly clearedAll: () => void;
}

/** The interface link of VXI-11.2: the bus with no addressing but the client's own. */
export function interfaceEndpoint({ board, bus, srq, rawBus, clearedAll }: InterfaceParts): Endpoint {
  const raw = (call: Call, busCall: BusCall, relies = false): Promise<unknown> =>
    bus.raw(call, busCall, relies).then(checked);
  const line = async (call: Call, bit: number): Promise<boolean | undefined> => lineLevel(await bus.lines(call), bit);
  const state = async (call: Call, bit: number): Promise<boolean> =>
    ((await call.run(board.ibwait(0))).ibsta & bit) !== 0;

  const SENSES: Readonly<Record<number, (call: Call) => Promise<boolean | number | undefined>>> = {
    [BusStatus.REN]: (call) => line(call, Line.REN),
    [BusStatus.SRQ]: (call) => call.run(srq.sample()),
    [BusStatus.NDAC]: (call) => line(call, Line.NDAC),
    [BusStatus.SYSTEM_CONTROLLER]: (call) => call.run(isSystemController(board)),
    [BusStatus.IN_CHARGE]: (call) => state(call, Status.CIC),
    [BusStatus.TALKER]: (call) => state(call, Status.TACS),
    [BusStatus.LISTENER]: (call) => state(call, Status.LACS),
    [BusStatus.ADDRESS]: () => Promise.resolve(rawBus ? ownAddress(board)?.primary : undefined),
  };

  const CONTROLS: Readonly<Partial<Record<DocmdName, (call: Call, value: number) => Promise<unknown>>>> = {
    atnControl: (call, on) => raw(call, on ? { name: 'ibcac', value: 1 } : { name: 'ibgts', value: 0, eos: 0 }, !on),
    renControl: (call, on) => bus.perform(call, { name: 'ibsre', value: on ? 1 : 0 }).then(checked),
    passControl: (call, address) => bus.routine(call, () => board.passControl(primary(address))),
    busAddress: (call, address) => raw(call, { name: 'ibpad', value: primary(address) }),
  };

  async function docmd(call: Call, { cmd, networkOrder, dataSize, data }: DocmdRequest): Promise<Uint8Array> {
    const name = known(NAMES.get(cmd));
    const size = Docmd[name].dataSize;
    const fits = name === 'sendCommand' ? data.length <= MAX_COMMAND_BYTES : data.length === size;
    if (!fits || (size > 0 && dataSize !== size)) throw new Refusal(DeviceError.PARAMETER);
    const value = fromDatum(data, networkOrder);
    if (name === 'busStatus') {
      const sense = SENSES[value];
      if (!sense) throw new Refusal(DeviceError.PARAMETER);
      return toDatum(Number(known(await sense(call))), size, networkOrder);
    }
    if (name === 'ifcControl') await raw(call, { name: 'ibsic' });
    else if (name !== 'sendCommand') await CONTROLS[name]?.(call, value);
    else if (data.length > 0) await raw(call, { name: 'ibcmd', data });
    if (name === 'sendCommand' && data.includes(Command.DCL)) clearedAll();
    return data;
  }

  return {
    async write(call, write) {
      const { error, sent } = await bus.raw(call, { name: 'ibwrt', ...write }, true);
      return { error, size: sent };
    },
    async read(call, { count, terminator }) {
      const result = await bus.raw(call, { name: 'ibrd', count, eos: eosEndingAt(terminator) }, true);
      const error = result.uncertain ? DeviceError.IO : result.error;
      return { error, data: result.data, eoi: endsWithEoi(result, terminator) };
    },
    trigger: (call) => raw(call, { name: 'ibcmd', data: Uint8Array.of(Command.GET) }, true),
    clear: (call) => bus.routine(call, () => board.clearAll()).then(clearedAll),
    docmd,
  };
}

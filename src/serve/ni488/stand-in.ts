import { concat, concatAll, defer, EMPTY, first, from, ignoreElements, map, NEVER, type Observable, of } from 'rxjs';
import type { Board, CallResult, Data, ManualCalls } from '../../board/api.js';
import { forwardExchange } from '../../board/serving.js';
import { checkValue, integer } from '../../support/check.js';
import type { Exchange, Outcome } from '../../contract/contract.js';
import { lower } from '../../contract/lower.js';
import { type Address, MAX_ADDRESS } from '../../ieee488/address.js';
import { NO_BYTES, toBytes } from '../../ieee488/bytes.js';
import { Eos, matchesEos } from '../../ieee488/eos.js';
import { type ErrorCode, GpibError } from '../../ieee488/errors.js';
import { Command, commandNames } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import { type Addressing, afterCommand, onlyAddresses, UNADDRESSED } from '../../ieee488/addressing.js';
import { unlessUnable } from './replies.js';
import type { Settings } from './settings.js';

const { TIMO, END, SRQI, CMPL, CIC, ATN, TACS, LACS } = Status;

const MAX_COMMANDS = 4096;

/** What each command that the adapter may be able to send becomes, given the listeners. */
const COMMANDS = new Map<number, (board: Board, listeners: Address[]) => Observable<unknown>>([
  [Command.SDC, (board, listeners) => (listeners.length > 0 ? board.clearAll(listeners) : EMPTY)],
  [Command.GET, (board, listeners) => (listeners.length > 0 ? board.triggerAll(listeners) : EMPTY)],
  [Command.GTL, (board, listeners) => (listeners.length > 0 ? board.localAll(listeners) : EMPTY)],
  [Command.DCL, (board) => board.clearAll()],
  [Command.LLO, (board) => board.lockout()],
]);

const bytesOf = (data: Data): Uint8Array => (typeof data === 'string' ? toBytes(data) : data);

/**
 * The raw bus, for an adapter that has none and is always in charge. Command bytes are followed, not sent, and each
 * transfer becomes a device operation on whoever they address.
 */
export class StandIn {
  #addressing: Addressing = UNADDRESSED;
  /** ATN and END. */
  #bits: number = ATN;
  address: Address = { primary: 0 };

  /** The manual's calls. Those that need no raw bus are the board's own. */
  calls(board: Board, settings: Readonly<Settings>): ManualCalls {
    return {
      ...board,
      ibcac: () => this.#after(EMPTY, () => (this.#bits |= ATN)),
      ibcmd: (commands) => defer(() => this.#command(board, bytesOf(commands))),
      ibgts: (shadow) => defer(() => this.#standBy(Boolean(shadow))),
      ibonl: () => this.#after(EMPTY, () => (this.address = { primary: 0 })),
      ibpad: (pad) => defer(() => this.#setAddress(pad)),
      ibrd: (count) => defer(() => this.#read(board, count, settings)),
      ibsic: () => this.#after(board.ibsic().pipe(unlessUnable<CallResult>(EMPTY)), () => this.unaddress()),
      ibsre: (on) => (on ? board.ibsre(on).pipe(unlessUnable(of(this.#result(1)))) : board.ibsre(on)),
      ibwrt: (data) => defer(() => this.#write(board, bytesOf(data), settings)),
    };
  }

  /** Notes the addressing that a device operation would leave on a raw bus, for the board calls that follow it. */
  follow(exchange: Exchange): void {
    const { calls, closing = [] } = lower(exchange, this.address);
    const bytes = calls.flatMap((call) => (call.name === 'ibcmd' ? [...call.data] : []));
    this.#addressing = [...bytes, ...closing].reduce(afterCommand, this.#addressing);
    this.#bits = exchange.kind === 'transfer' ? 0 : ATN;
  }

  unaddress(): void {
    this.#addressing = UNADDRESSED;
    this.#bits = ATN;
  }

  /** `ibwait`. Only SRQI can change while it waits, and only it asks anything of the adapter. */
  wait(board: Board, mask: number): Observable<CallResult> {
    const withSrq = map((asserted: boolean) => this.#result(undefined, 0, asserted ? SRQI : 0));
    if (mask === 0 || mask & this.#status) return board.testSrq().pipe(unlessUnable(of(false)), withSrq);
    return mask & SRQI ? board.srq$.pipe(first(Boolean), withSrq) : NEVER;
  }

  get #status(): number {
    const { talker, listeners } = this.#addressing;
    const talking = talker && this.#isOwn(talker) ? TACS : 0;
    return CMPL | CIC | this.#bits | talking | (listeners.some((address) => this.#isOwn(address)) ? LACS : 0);
  }

  #isOwn({ primary }: Address): boolean {
    return primary === this.address.primary;
  }

  #others({ listeners }: Addressing = this.#addressing): Address[] {
    return listeners.filter((address) => !this.#isOwn(address));
  }

  #result<T>(value: T, ibcnt = 0, bits = 0): CallResult<T> {
    return { ibsta: this.#status | bits, ibcnt, value };
  }

  #after(work: Observable<unknown>, change: () => unknown, ibcnt = 0): Observable<CallResult> {
    const finish = (): Observable<CallResult> => {
      change();
      return of(this.#result(undefined, ibcnt));
    };
    return concat(work.pipe(ignoreElements()), defer(finish));
  }

  #error(operation: string, code: ErrorCode, what?: string): GpibError {
    const reason = what && `This adapter has no raw bus, so it cannot ${what}. Use a board or a full VXI-11 gateway.`;
    return new GpibError(code, { operation, reason, ibsta: this.#status });
  }

  #setAddress(pad: number): Observable<CallResult<number>> {
    const { primary } = this.address;
    this.address = { primary: checkValue('ibpad', 'The address', integer(0, MAX_ADDRESS), pad) };
    return of(this.#result(primary));
  }

  #standBy(shadow: boolean): Observable<CallResult> {
    const betweenDevices = this.#addressing.talker && !(this.#status & TACS) && this.#others().length > 0;
    if (shadow || betweenDevices) throw this.#error('ibgts', 'ECAP', 'let one device talk to another');
    return this.#after(EMPTY, () => (this.#bits &= ~ATN));
  }

  /** Nothing is done unless every byte is understood. */
  #command(board: Board, bytes: Uint8Array): Observable<CallResult> {
    if (bytes.length > MAX_COMMANDS) throw this.#error('ibcmd', 'ECAP', `take over ${MAX_COMMANDS} bytes at once`);
    const operations: Observable<unknown>[] = [];
    let addressing = this.#addressing;
    for (const byte of bytes.map((eightBits) => eightBits & 0x7f)) {
      const operation = COMMANDS.get(byte)?.(board, this.#others(addressing));
      if (operation) operations.push(operation);
      else if (!onlyAddresses(addressing, byte))
        throw this.#error('ibcmd', 'ECAP', `send ${commandNames([byte]).join()}`);
      addressing = afterCommand(addressing, byte);
    }
    this.#addressing = addressing;
    this.#bits = ATN;
    return this.#after(from(operations).pipe(concatAll()), () => undefined, bytes.length);
  }

  #exchange(board: Board, operation: string, exchange: Exchange): Observable<Outcome> {
    this.#bits = 0;
    return forwardExchange(board, exchange).pipe(
      map((outcome) => {
        const { fault, ibsta, data, sent } = outcome;
        if (exchange.kind === 'transfer' && exchange.read) this.#bits = ibsta & END;
        if (!fault) return outcome;
        const details = { operation, data, ibsta: this.#status | (ibsta & TIMO), ibcnt: sent + data.length };
        throw new GpibError(fault.code, { ...details, reason: fault.reason, remedy: fault.remedy });
      }),
    );
  }

  #read(board: Board, count: number, { ibtmo, ibeos }: Readonly<Settings>): Observable<CallResult<Uint8Array>> {
    const { talker: address, serialPoll } = this.#addressing;
    if (!(this.#status & LACS) || !address) throw this.#error('ibrd', 'EADR');
    if (this.#others().length > 0) throw this.#error('ibrd', 'ECAP', 'let one device talk to another');
    if (count <= 0) return of(this.#result(NO_BYTES));
    const timeout = timeoutMilliseconds(ibtmo);
    const read = { count, terminator: ibeos & Eos.REOS ? ibeos & (ibeos & Eos.BIN ? 0xff : 0x7f) : undefined };
    const exchange: Exchange = serialPoll
      ? { kind: 'serialPoll', address, timeout }
      : { kind: 'transfer', address, read, timeout };
    return this.#exchange(board, 'ibrd', exchange).pipe(map(({ data }) => this.#result(data, data.length)));
  }

  #write(board: Board, data: Uint8Array, { ibtmo, ibeos, ibeot }: Readonly<Settings>): Observable<CallResult> {
    const [address, another] = this.#others();
    if (!(this.#status & TACS)) throw this.#error('ibwrt', 'EADR');
    if (!address) throw this.#error('ibwrt', 'ENOL');
    if (another) throw this.#error('ibwrt', 'ECAP', 'write to several devices at once');
    if (data.length === 0) return of(this.#result(undefined));
    const eos = ibeos & Eos.XEOS ? data.findIndex((byte) => matchesEos(byte, ibeos)) : -1;
    if (eos >= 0 && eos < data.length - 1) throw this.#error('ibwrt', 'ECAP', 'send EOI in the middle of a write');
    const write = { data, eoi: ibeot !== 0 || eos >= 0 };
    return this.#exchange(board, 'ibwrt', {
      kind: 'transfer',
      address,
      write,
      timeout: timeoutMilliseconds(ibtmo),
    }).pipe(map(({ sent }) => this.#result(undefined, sent)));
  }
}

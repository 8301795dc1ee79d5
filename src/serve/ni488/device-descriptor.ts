import { concat, defer, map, NEVER, type Observable, of } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import type { Address } from '../../ieee488/address.js';
import { Status } from '../../ieee488/status.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import { Descriptor, type OnError } from './descriptor.js';
import type { Settings } from './settings.js';
import type { SharedBoard } from './shared-board.js';

const { ERR, TIMO, END, CMPL } = Status;
/** The bit of `ibsta` that says that the device has requested service. */
const RQS = 0x800;

/** Where a device is. */
export interface Place {
  readonly shared: SharedBoard;
  readonly address: Address;
}

/** A descriptor of one device, whose calls do their own addressing. */
export class DeviceDescriptor extends Descriptor implements Place {
  protected readonly waitable = TIMO | END | RQS | CMPL;
  readonly #initial: Place;
  shared: SharedBoard;
  address: Address;

  constructor(place: Place, settings: Readonly<Settings>, onError: OnError) {
    super(settings, onError);
    ({ shared: this.shared, address: this.address } = this.#initial = place);
  }

  shown(ibsta: number): number {
    return (ibsta & (ERR | TIMO | END | CMPL)) | (this.shared.requests.has(this.address) ? RQS : 0);
  }

  override wait(mask: number): Observable<Reply> {
    const wait = super.wait(mask);
    return mask === 0 || mask & RQS ? concat(this.shared.requests.look(this.address), wait) : wait;
  }

  override reset(): void {
    super.reset();
    ({ shared: this.shared, address: this.address } = this.#initial);
  }

  protected sample(): Observable<CallResult> {
    return of({ ibsta: CMPL, ibcnt: 0, value: undefined });
  }

  protected awaiting(bits: number): Observable<CallResult> {
    if (!(bits & RQS)) return NEVER;
    return defer(() => this.shared.requests.next(this.address)).pipe(
      map(() => ({ ibsta: CMPL, ibcnt: 0, value: undefined })),
    );
  }
}

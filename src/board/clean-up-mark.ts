import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import type { Scope } from './scope.js';

interface Keeper {
  readonly mark: CleanUpMark;
  readonly section: Scope;
}

/** The outermost clean-up that keeps each device, or that last did. */
const keepers = new WeakMap<DeviceState, Keeper>();

const keeperOf = (device: DeviceState): Keeper | undefined => {
  const keeper = keepers.get(device);
  return keeper?.section.finished ? undefined : keeper;
};

/** In a lineage, marks the clean-up of a pipeline on this board. It notes which devices the clean-up keeps and uses. */
export class CleanUpMark {
  readonly #used = new Set<DeviceState>();

  constructor(readonly core: Core) {}

  keeps(device: DeviceState, section: Scope): void {
    if (!keeperOf(device)) keepers.set(device, { mark: this, section });
  }

  /**
   * Notes that an operation within these clean-ups needs the devices. If another clean-up keeps one of them and may be
   * waiting for these in turn, neither would end. That one's section is then returned, for the operation to run in.
   */
  static needs(marks: readonly CleanUpMark[], devices: readonly DeviceState[]): Scope | undefined {
    for (const mark of marks) for (const device of devices) mark.#used.add(device);
    return devices
      .map(keeperOf)
      .find((keeper) => keeper && !marks.includes(keeper.mark) && keeper.mark.#mayWaitFor(marks))?.section;
  }

  #mayWaitFor(marks: readonly CleanUpMark[]): boolean {
    const awaited = new Set<CleanUpMark>([this]);
    for (const mark of awaited) for (const device of mark.#used) awaited.add(keeperOf(device)?.mark ?? this);
    return marks.some((mark) => awaited.has(mark));
  }
}

import type { DeviceState } from './device/state.js';
import type { Scope } from './scope.js';

/** What stands behind a Board or a Device. */
export interface Inside<Handle> {
  readonly scope: Scope;
  /** None for a board. */
  readonly device: DeviceState | undefined;
  /** A handle like it, whose operations queue in another scope. */
  readonly withScope: (scope: Scope) => Handle;
}

/** A property and not a WeakMap, so that a copy made by spreading a handle has it too. */
const INSIDE = Symbol('inside');

export const register = <Handle extends object>(handle: Handle, inside: Inside<Handle>): Handle =>
  Object.assign(handle, { [INSIDE]: inside });

export const insideOf = <Handle>(handle: Handle): Inside<Handle> | undefined =>
  (handle as { [INSIDE]?: Inside<Handle> } | null | undefined)?.[INSIDE];

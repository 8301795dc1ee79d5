// Decides, as an operation is subscribed, in which scope it runs or why it cannot. Usually that is its handle's scope.
// The hard case is an outer handle used inside a section that keeps its device: each would wait for the other. Such an
// operation is refused if the body subscribes to it at once, and gets a warning if it comes later. In a clean-up it is
// moved into the section.

import type { Fault } from '../contract/contract.js';
import { CleanUpMark } from './clean-up-mark.js';
import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import type { Lineage } from './lineage.js';
import type { DeviceClaim } from './runtime/device-locks.js';
import { Scope } from './scope.js';

/** What an operation cannot run without. */
export interface Needs {
  /** The locks to hold while it runs. */
  readonly claim?: DeviceClaim;
  readonly devices?: readonly DeviceState[];
  /** It needs neither the bus nor a lock, so it cannot be shut out by a section. */
  readonly detached?: boolean;
}

export interface Admission {
  readonly scope: Scope;
  /** It is part of a clean-up. */
  readonly spared: boolean;
  /** A section's body subscribed to it, and so may be waiting for it. */
  readonly nested: boolean;
  readonly refusal?: Fault | undefined;
  /** It is let in, but cannot start before the section that waits for it has ended. */
  readonly stuck?: boolean;
}

export const SHUT_OUT: Fault = {
  code: 'EARG',
  reason: 'An outer handle would wait for ever inside exclusive() or checkErrors(). Use the handle passed to the body.',
};
const ENDED: Fault = {
  code: 'EARG',
  reason: 'This handle belongs to an exclusive() or a clean-up that has ended. Use the outer handle.',
};
const TOO_WIDE: Fault = {
  code: 'EARG',
  reason: 'This clean-up keeps one device, and the operation needs more. Pass the board to ensure().',
};

/** Whether the section keeps anything that is needed. */
function keepsSome({ nesting }: Scope, { claim, devices, detached }: Needs): boolean {
  if (!nesting || nesting.keeps === 'nothing' || detached) return false;
  return nesting.keeps === 'everything' || claim === 'everything' || devices?.includes(nesting.keeps) === true;
}

const keepsAll = ({ nesting }: Scope, { claim, devices = [] }: Needs): boolean =>
  nesting?.keeps === 'everything' || (claim !== 'everything' && devices.every((device) => device === nesting?.keeps));

/** The sections of this board that a lineage stands in, innermost first. */
export const sectionsOf = ({ owners }: Pick<Lineage, 'owners'>, core: Core): Scope[] =>
  owners.filter((owner): owner is Scope => owner instanceof Scope && owner.core === core && !owner.finished);

const refusalBy = (scope: Scope): Fault | undefined => scope.closing ?? (scope.ended ? ENDED : undefined);

function refusalInCleanUp(scope: Scope, keeper: Scope | undefined, needs: Needs): Fault | undefined {
  const place = keeper ?? scope;
  if (place.finished) return place.closing ?? ENDED;
  return keeper && !keepsAll(keeper, needs) ? TOO_WIDE : undefined;
}

export function admit(scope: Scope, needs: Needs, lineage: Lineage): Admission {
  const spared = scope.nesting?.spared ?? false;
  if (lineage.owners.length === 0) return { scope, spared, nested: false, refusal: refusalBy(scope) };
  const sections = sectionsOf(lineage, scope.core);
  const nested = sections.length > 0;
  const barrier = sections.find((section) => keepsSome(section, needs) && !scope.isWithin(section));
  const marks = lineage.owners.filter(
    (owner): owner is CleanUpMark => owner instanceof CleanUpMark && owner.core === scope.core,
  );
  // A clean-up must not fail for using the wrong handle, as a driver object does: it goes where the device is kept.
  if (marks.length > 0) {
    const rival = CleanUpMark.needs(marks, needs.devices ?? []);
    const keeper = barrier ?? (rival && !scope.isWithin(rival) ? rival : undefined);
    return { scope: keeper ?? scope, spared: true, nested, refusal: refusalInCleanUp(scope, keeper, needs) };
  }
  const refusal = refusalBy(scope) ?? (barrier && lineage.atOnce ? SHUT_OUT : undefined);
  return { scope, spared, nested, refusal, stuck: barrier !== undefined && !refusal };
}

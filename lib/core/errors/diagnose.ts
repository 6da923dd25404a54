// The way from a failure to lib/core/diagnosis, which is loaded only then.

import { inspector } from '../linux/files';
import { holdersHint, searchHolders } from '../linux/holders';
import { type Looking, searchStep } from '../linux/look';
import type { Queue } from '../queue/queue';
import { perform, runSteps, runStepsSync, type Steps, undo } from '../queue/steps';
import { DeviceError, type DeviceErrorDetails } from './device-error';

/** What can be diagnosed. Each function returns what to change in the error, if anything. */
type Checks = typeof import('../diagnosis/hints');

/** The longest that an error waits for its diagnosis, which on a slow and busy board is not quick. */
const MOST_MS = 3000;

/** Changes an error in place, since a tracer may have seen it already. Its code stays. */
function amend(error: DeviceError, details: DeviceErrorDetails | undefined): void {
  if (details?.hint === undefined) return;
  const { message, stack, hint } = error;
  const head = hint ? message.slice(0, -hint.length) : `${message}. `;
  Object.assign(error, details, { message: head + details.hint });
  error.stack = stack?.replace(message, () => error.message);
}

/**
 * Improves the hint of `error` with what `check` finds. A simulation and a replay have nothing to
 * find. It never throws, and the call's timeout and signal end it early.
 */
export function* diagnose(
  error: unknown,
  check: (checks: Checks, error: DeviceError) => Looking<DeviceErrorDetails | undefined>,
): Steps<void> {
  try {
    const through = inspector();
    if (through === undefined || !(error instanceof DeviceError)) return;
    const checks = require('../diagnosis/hints') as Checks;
    amend(error, yield* perform(searchStep(check(checks, error), through, MOST_MS)));
  } catch {
    // The checks could not be loaded, or no time was left. The error is right as it is.
  }
}

/** Returns `Queue.explainSilence` for the terminal at `path`. */
export function silenceExplainer(path: string): Queue['explainSilence'] {
  return (error, isSync) => {
    const steps = diagnose(error, (checks, failure) => checks.explainSilence(failure, path));
    return isSync ? runStepsSync(steps) : runSteps(steps);
  };
}

/** Adds to an `EBUSY` the processes that hold what `fd` refers to. */
export function* addHolders(error: DeviceError, fd: number): Steps<void> {
  function* add(): Steps<void> {
    const through = inspector();
    const holders = through && (yield* perform(searchStep(searchHolders(fd), through, MOST_MS)));
    amend(error, holders && { holders, hint: holdersHint(holders) });
  }
  yield* undo(add());
}

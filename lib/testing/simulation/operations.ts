// The operations that are under way. Each is tried when it starts, and again after every change to a
// device. Its caller hears of the result in a later turn of the event loop, as from a real driver.

import { type Caller, NOT_STARTED } from '../../core/backend/backend';
import { EINTR } from '../../core/linux/errno';
import { setImmediate } from '../../core/time/clock';
import { orErrno } from '../errno';
import { endlessWait, simulationEnded } from './errors';

export interface Operation<T = number> {
  readonly path: string;
  /** Returns the result, or undefined to be tried again after the next change. */
  attempt(): T | number | undefined;
  /** It starts once those that joined this queue before it have their results. */
  readonly queue?: Set<object> | undefined;
  /** Its caller hears at once of a result that took no waiting, and of an interruption. */
  readonly isInline?: boolean;
  /** Returns the result of being interrupted while it waits. Default EINTR. */
  interrupt?(): number;
  /** The thread is blocked on it, so whatever only waits for time should happen now. */
  hurry?: (() => void) | undefined;
  /** Called just before its caller hears of the end, with the result unless it has failed. */
  onEnd?(result: T | number | undefined): void;
}

export const isFirstIn = (queue: Set<object>, member: object): boolean =>
  queue.values().next().value === member;

class Running<T> {
  hasStarted = false;
  outcome: { result: T | number } | { error: unknown } | undefined;
  /** A test's handler can make a synchronous call, which must not try this operation again. */
  #isInDriver = false;

  constructor(
    readonly caller: Caller<T>,
    readonly operation: Operation<T>,
  ) {}

  attempt(): void {
    const { operation } = this;
    if (this.outcome || this.#isInDriver) return;
    if (operation.queue && !isFirstIn(operation.queue, this)) return;
    this.hasStarted = this.#isInDriver = true;
    try {
      const result = orErrno(() => operation.attempt());
      if (result !== undefined) this.settle({ result });
    } catch (error) {
      this.settle({ error });
    }
    this.#isInDriver = false;
    if (this.caller.reason !== undefined) this.interrupt();
  }

  interrupt(): void {
    // A call that a handler aborts or closes still has the result that the handler makes.
    if (this.#isInDriver) return;
    if (!this.outcome) {
      const result = this.hasStarted ? (this.operation.interrupt?.() ?? EINTR) : NOT_STARTED;
      this.settle({ result });
    }
    if (this.operation.isInline) this.deliver();
  }

  settle(outcome: Running<T>['outcome']): void {
    this.outcome ??= outcome;
    this.operation.queue?.delete(this);
    changed();
  }

  /** Tells the caller of the outcome, and returns whether there was one to tell. */
  deliver(): boolean {
    const { caller, outcome } = this;
    if (!outcome || !running.delete(this)) return false;
    try {
      this.operation.onEnd?.('result' in outcome ? outcome.result : undefined);
    } catch (error) {
      caller.fail(error);
      return true;
    }
    if ('result' in outcome) caller.done(outcome.result);
    else caller.fail(outcome.error);
    return true;
  }
}

const running = new Set<Running<unknown>>();
/** Each is called after a change, before the operations are tried again. */
export const watchers = new Set<() => void>();
let isTurnDue = false;

/** Tries every operation, and returns whether any has ended. */
function turn(): boolean {
  for (const watcher of watchers) watcher();
  let hasEnded = false;
  for (const one of [...running]) {
    one.attempt();
    if (one.deliver()) hasEnded = true;
  }
  return hasEnded;
}

/** To be called after anything that may end a wait. */
export function changed(): void {
  if (isTurnDue) return;
  isTurnDue = true;
  setImmediate(() => {
    isTurnDue = false;
    turn();
  });
}

export function start<T>(caller: Caller<T>, operation: Operation<T>): void {
  const one = new Running(caller, operation);
  running.add(one);
  operation.queue?.add(one);
  caller.interrupt = () => one.interrupt();
  one.attempt();
  // In a queue, earlier callers have to hear first, and `block` sees to that.
  if (operation.isInline || (caller.isSync && !operation.queue)) one.deliver();
}

/** `Backend.block`. No test can act while the thread is blocked, so only a timeout ends a wait. */
export function block(timeoutMs: number): void {
  if (turn()) return;
  const all = [...running];
  const hasTimeout = ({ caller }: Running<unknown>): boolean => caller.deadline.atMs !== Infinity;
  const stuck = all.findLast(
    (one) => one.caller.isSync && !hasTimeout(one) && (one.hasStarted || !all.some(hasTimeout)),
  );
  if (stuck) {
    stuck.operation.hurry?.();
    stuck.attempt();
    if (!stuck.outcome) stuck.settle({ error: endlessWait(stuck.operation.path) });
    stuck.deliver();
  } else if (timeoutMs === Infinity) {
    throw endlessWait(all.at(-1)?.operation.path);
  } else {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeoutMs);
  }
}

/** Fails every operation that has no result yet, because its simulation has ended. */
export function endAll(): void {
  watchers.clear();
  for (const one of running) one.settle({ error: simulationEnded(one.operation.path) });
}

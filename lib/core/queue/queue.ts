import type { Backend } from '../backend/backend';
import { backend } from '../backend/current';
import { limitError, MAX_PENDING_CALLS } from '../errors/limits';
import type { StopReason } from '../errors/stop-error';
import { systemError } from '../errors/system-error';
import { EBUSY } from '../linux/errno';
import { type Deadline, NO_DEADLINE } from '../time/deadline';
import { BEHIND_ASYNC, BEHIND_OTHERS, BEHIND_TRANSACTION, type Call } from './call';
import { CallList } from './call-list';
import { Line } from './line';

/** What a queue knows of a call that holds it for several calls of its own. */
export interface Transaction extends Call {
  /** Whether it is the program's. The library's own are made of steps. */
  readonly isPublic: boolean;
  readonly name: string | undefined;
  /** The queue of the calls inside it. */
  readonly inner: Queue;
  /** Whether it is waiting for a promise, and so cannot go on while the thread is blocked. */
  readonly needsEventLoop: boolean;
  /** Called each time a call has left the outer queue or the inner one. */
  onChange(): void;
}

const DURING_TRANSACTION =
  'A transaction has the device. Await it first, or make the call on its `tx`.';

/**
 * The calls on one device, or inside one transaction. Writes, ioctls and transactions start in the
 * order they were made, and none starts while a transaction holds the queue.
 */
export class Queue {
  /** Every call that is not over, oldest first. */
  readonly calls = new CallList();
  /** The device's own queue, which all its transactions' are inside. */
  readonly root: Queue;
  /** The earliest timeout of the public transactions that it is inside, and the outermost of those. */
  readonly deadline: Deadline;
  readonly outermost: Transaction | undefined;
  /** Why it takes no more calls. */
  ended: StopReason | undefined;
  holder: Transaction | undefined;
  /** How many of its calls a public transaction has to wait for. */
  aheadOfTransactions = 0;
  /** Told when a transaction takes the queue or frees it. */
  samplers: Set<{ setPaused(paused: boolean): void }> | undefined;
  /** Of a root: how many calls a close has to wait for. */
  usersOfFile = 0;
  /** Of a root: called each time a call has ended anywhere inside it. */
  onChange: (() => void) | undefined;
  /** Of a port's root, until it has been used: improves the hint of a timeout to which nothing came. */
  explainSilence: ((error: unknown, isSync: boolean) => Promise<void> | void) | undefined;

  readonly #backend: Backend | undefined;
  /** The calls that wait for the holder. */
  readonly #deferred = new Line();
  #isAdvancing = false;
  #publicTransactions = 0;
  /** The deferred calls that would pass the library's own transactions, but not each other. */
  #deferredRaw = 0;
  // Of a root, for all the queues inside it.
  #count = 0;
  #isReferenced = true;

  /** Without a backend, each call uses the thread's. */
  constructor(
    public path: string,
    ownBackend?: Backend,
    readonly owner?: Transaction,
    isPublic = false,
  ) {
    const outer = owner?.queue;
    this.root = outer?.root ?? this;
    this.deadline = (isPublic ? owner : outer)?.deadline ?? NO_DEADLINE;
    this.outermost = outer?.outermost ?? (isPublic ? owner : undefined);
    this.#backend = outer ? outer.#backend : ownBackend;
  }

  get backend(): Backend {
    return this.#backend ?? backend();
  }

  /** Whether a transaction holds it or waits for it. */
  get isHeld(): boolean {
    return this.holder !== undefined || !this.#deferred.isEmpty;
  }

  /** Whether a call would start at once, with no transaction's timeout to bound it. */
  get isClear(): boolean {
    return this.ended === undefined && !this.isHeld && this.deadline.atMs === Infinity;
  }

  /** Whether a transaction of that name holds it or waits for it. */
  has(name: string): boolean {
    return this.isHeld && [...this.calls].some((call) => (call as Transaction).name === name);
  }

  /** Starts a new call, or has it wait for its turn. */
  submit<C extends Call>(call: C): C {
    const isDeferred = call.reason === undefined && this.#mustDefer(call);
    this.#refuseIfFull(call, isDeferred);
    if (call.isSync && call.reason === undefined) this.checkNoTransaction(call);
    if (isDeferred) call.onDeferred();
    this.calls.add(call);
    this.root.usersOfFile += +call.usesFile;
    this.root.#count++;
    if (isPublic(call)) this.#publicTransactions++;
    if (isDeferred) {
      call.timeoutHint =
        this.#publicTransactions > +isPublic(call) ? BEHIND_TRANSACTION : BEHIND_OTHERS;
      if (call.waitsFor === 'public') this.#deferredRaw++;
      this.#deferred.add(call);
    } else {
      start(call);
    }
    if (call.isOver) return call;
    if (!call.isSync) setHolding(call, this.root.#isReferenced);
    call.watchLimits();
    return call;
  }

  /** Throws `EBUSY` if a synchronous call would have to wait for the program's own code. */
  checkNoTransaction({ syscall, waitsFor }: Pick<Call, 'syscall' | 'waitsFor'>): void {
    if (this.#publicTransactions === 0 || waitsFor === 'none') return;
    throw this.busyError(syscall, DURING_TRANSACTION);
  }

  /** Fails a synchronous call that waits behind a step which needs the event loop. */
  refuseIfStuck(call: Call): void {
    if (call.line !== this.#deferred || !this.holder?.needsEventLoop) return;
    call.fail(this.busyError(call.syscall, BEHIND_ASYNC));
  }

  busyError(syscall: string | undefined, hint: string): Error {
    return systemError(EBUSY, { syscall: syscall ?? 'ioctl', path: this.path, hint });
  }

  /** Makes `holder` the transaction that later calls wait for, or frees the queue. */
  setHolder(holder: Transaction | undefined): void {
    this.holder = holder;
    if (this.samplers) for (const sampler of this.samplers) sampler.setPaused(holder !== undefined);
  }

  /** Says whether a public transaction that is made after `call` has to wait for it. */
  setAhead(call: Call, isAhead: boolean): void {
    this.aheadOfTransactions += +isAhead - +call.holdsUpTransactions;
    call.holdsUpTransactions = isAhead;
  }

  /** Takes out a call that is over. The queue and the returned line then have to be advanced. */
  remove(call: Call): Line | undefined {
    if (call.line === this.#deferred) this.#removeDeferred(call);
    const { line } = call;
    line?.remove(call);
    this.calls.delete(call);
    this.root.#count--;
    this.root.usersOfFile -= +call.usesFile;
    this.setAhead(call, false);
    setHolding(call, false);
    if (isPublic(call)) this.#publicTransactions--;
    if (call === this.holder) this.setHolder(undefined);
    return line;
  }

  /** Starts the calls whose turn has come. */
  advance(): void {
    if (!this.#isAdvancing) {
      this.#isAdvancing = true;
      for (let call; !this.holder && (call = this.#deferred.first as Call | undefined);) {
        this.#removeDeferred(call);
        call.timeoutHint = undefined;
        start(call);
      }
      this.#isAdvancing = false;
    }
    this.holder?.onChange();
    this.owner?.onChange();
    this.root.onChange?.();
  }

  /** Its calls, with each transaction followed by the calls inside that. */
  allCalls(found: Call[] = []): Call[] {
    for (const call of this.calls) {
      found.push(call);
      if (call.kind === 'transaction') (call as Transaction).inner.allCalls(found);
    }
    return found;
  }

  /** Whether waiting calls keep the process alive. */
  setReferenced(isReferenced: boolean): void {
    if (isReferenced === this.root.#isReferenced) return;
    this.root.#isReferenced = isReferenced;
    for (const call of this.root.allCalls()) setHolding(call, isReferenced);
  }

  #mustDefer({ kind, waitsFor }: Call): boolean {
    if (!this.isHeld || waitsFor === 'none' || kind === 'read' || kind === 'other') return false;
    return waitsFor === 'all' || this.#publicTransactions + this.#deferredRaw > 0;
  }

  #removeDeferred(call: Call): void {
    this.#deferred.remove(call);
    if (call.waitsFor === 'public') this.#deferredRaw--;
  }

  /** Calls that may be what the waiting ones are waiting for are let through, and so are steps. */
  #refuseIfFull(call: Call, isDeferred: boolean): void {
    if (this.root.#count < MAX_PENDING_CALLS || call.isSync || call.waitsFor === 'none') return;
    if (this.owner?.isPublic === false || (!isDeferred && call.mayEndAtOnce)) return;
    throw limitError(`${MAX_PENDING_CALLS} calls are already waiting`, {
      syscall: call.syscall,
      path: this.path,
      hint: 'Await some of them before making more.',
    });
  }
}

/** Stops the newest first, so that nothing starts after an earlier call was left out. */
export function stopAll(calls: Iterable<Call>, reason: StopReason): void {
  const newestFirst = [...calls].reverse();
  for (const call of newestFirst) call.reason ??= reason;
  for (const call of newestFirst) call.stop(reason);
}

function isPublic(call: Call): boolean {
  return call.kind === 'transaction' && (call as Transaction).isPublic;
}

function start(call: Call): void {
  try {
    call.start();
  } catch (error) {
    call.fail(error);
  }
}

function setHolding(call: Call, isHolding: boolean): void {
  if (isHolding === (call.holding !== undefined)) return;
  call.holding?.hold(-1);
  call.holding = isHolding ? call.queue.backend : undefined;
  call.holding?.hold(1);
}

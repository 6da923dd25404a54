// A chip on I2C or SPI, which may have to be selected first.

import type { CallOptions, Device, TransactionOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkFunction, show } from '../../core/arguments/check';
import { queueOf } from '../../core/device/steps';
import { BEHIND_OTHERS } from '../../core/queue/call';
import type { Queue } from '../../core/queue/queue';
import { Deadline } from '../../core/time/deadline';
import type { Declaration } from './register';
import type { Wire } from './wire';

/** How to reach a chip behind a mux, or one whose chip select is a GPIO line. */
export interface ChipSelection<Bus> {
  /** Runs before each access, with the bus to itself. On I2C, it runs once for a transaction. */
  select?: ((tx: Bus) => unknown) | undefined;
  /** Runs afterwards, also after a failure or a timeout, before anybody else gets the bus. */
  deselect?: ((tx: Bus) => unknown) | undefined;
}

interface Bus<Self> {
  readonly device: Device;
  transaction<T>(fn: (tx: Self) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T>;
}

/** How one kind of bus carries an access. */
export interface Protocol<B> {
  /** Whether a chip can stay selected for several accesses. On SPI, only a deselect ends one. */
  readonly staysSelected: boolean;
  /** Throws if the register is out of the chip's reach. */
  check(register: Declaration): void;
  read(bus: B, register: Declaration, options?: CallOptions): Promise<Buffer>;
  write(bus: B, register: Declaration, bytes: Buffer, options?: CallOptions): Promise<unknown>;
}

/** For each open file, the latest transaction that has a `deselect`, and when that has run. */
const deselections = new WeakMap<Queue, { queue: Queue; done: Promise<unknown> }>();

/** The timeout of an outer transaction frees the bus at once, which may be before a `deselect`. */
function overdueDeselection({ device }: { device: Device }): Promise<unknown> | undefined {
  const latest = deselections.get(queueOf(device).root);
  return latest?.queue.ended ? latest.done : undefined;
}

/** A transaction that keeps the bus for `cleanUp`, although a timeout or an abort has ended `fn`. */
async function withCleanUp<B extends Bus<B>, T>(
  bus: B,
  fn: (tx: B) => T | PromiseLike<T>,
  cleanUp: (tx: B) => unknown,
  options: TransactionOptions | undefined,
  onStart?: (tx: B, done: Promise<unknown>) => void,
): Promise<T> {
  const deadline = new Deadline(options, [...CALL_KEYS, 'lock']);
  const turn = new AbortController();
  const unwatch = deadline.watch(() => turn.abort());
  const run = async (tx: B): Promise<T> => {
    let result;
    try {
      result = await tx.transaction(fn, deadline.next());
    } catch (error) {
      await (async () => cleanUp(tx))().catch(() => undefined);
      throw error;
    }
    await cleanUp(tx);
    return result;
  };
  let done: Promise<unknown> | undefined;
  const start = (tx: B): Promise<T> => {
    unwatch();
    const running = Promise.resolve(overdueDeselection(tx)).then(() => run(tx));
    done = running.catch(() => undefined);
    onStart?.(tx, done);
    return running;
  };
  try {
    return await bus.transaction(start, { signal: turn.signal, lock: options?.lock });
  } catch (error) {
    if (turn.signal.aborted) deadline.check(bus.device.path, BEHIND_OTHERS);
    throw error;
  } finally {
    unwatch();
    await done;
  }
}

export class BusWire<B extends Bus<B>> implements Wire {
  readonly #selection: ChipSelection<B> | undefined;

  constructor(
    private readonly bus: B,
    private readonly protocol: Protocol<B>,
    { select, deselect }: ChipSelection<B> = {},
  ) {
    if (select !== undefined) checkFunction(select, 'select');
    if (deselect !== undefined) checkFunction(deselect, 'deselect');
    if (select || deselect) this.#selection = { select, deselect };
  }

  get device(): Device {
    return this.bus.device;
  }

  check(register: Declaration): void {
    this.protocol.check(register);
  }

  read(register: Declaration, options?: CallOptions): Promise<Buffer> {
    if (!this.#selection) return this.protocol.read(this.bus, register, options);
    return this.#selected((tx) => this.protocol.read(tx, register), options);
  }

  write(register: Declaration, bytes: Buffer, options?: CallOptions): Promise<unknown> {
    if (!this.#selection) return this.protocol.write(this.bus, register, bytes, options);
    return this.#selected((tx) => this.protocol.write(tx, register, bytes), options);
  }

  transaction<T>(fn: (tx: Wire) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    const { bus, protocol } = this;
    if (protocol.staysSelected)
      return this.#selected((tx) => fn(new BusWire(tx, protocol)), options);
    const run = (tx: B) => fn(new BusWire(tx, protocol, this.#selection));
    if (!this.#selection?.deselect) return bus.transaction(run, options);
    return withCleanUp(bus, run, overdueDeselection, options);
  }

  #selected<T>(fn: (tx: B) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    const { select, deselect } = this.#selection ?? {};
    const run = select ? async (tx: B) => (await select(tx), fn(tx)) : fn;
    if (!deselect) return this.bus.transaction(run, options);
    return withCleanUp(this.bus, run, deselect, options, ({ device }, done) => {
      const queue = queueOf(device);
      deselections.set(queue.root, { queue, done });
    });
  }
}

/** Throws unless `bus` has `member`. It may be from another copy of devnode, so `instanceof` is out. */
export function checkHandle(bus: unknown, member: string, kind: string): void {
  if (typeof bus === 'object' && bus !== null && member in bus) return;
  const found = bus instanceof Promise ? 'a promise: await it' : show(bus);
  throw new TypeError(`the chip must be on ${kind}, not on ${found}`);
}

// Registers in mapped memory. An access takes no time, but has to wait for a transaction as on a bus.

import type { CallOptions, Mapping, TransactionOptions } from 'devnode';
import { stopError } from '../../core/errors/stop-error';
import { Queue } from '../../core/queue/queue';
import { inTurn } from '../../core/queue/step-transaction';
import { noSteps, perform } from '../../core/queue/steps';
import { Deadline } from '../../core/time/deadline';
import { type Declaration, nameOf, type Word } from './register';
import type { Wire } from './wire';

const PATH = 'mapping';
/** All the chips on a mapping take turns. */
const queues = new WeakMap<Mapping, Queue>();

export class MappingWire implements Wire {
  readonly #queue: Queue;

  /** A transaction's wire has a queue of its own, and a signal that is aborted at its end. */
  constructor(
    private readonly mapping: Mapping,
    private readonly ending?: AbortSignal,
  ) {
    this.#queue = (ending ? undefined : queues.get(mapping)) ?? new Queue(PATH);
    if (!ending) queues.set(mapping, this.#queue);
  }

  check(register: Declaration): void {
    if (register.order === undefined || register.size !== 3) return;
    throw new RangeError(`${nameOf(register)} has 24 bits, and memory has no access of that width`);
  }

  read(register: Declaration, options?: CallOptions): Promise<Buffer> {
    const { mapping } = this;
    const { address, size, order } = register;
    return this.#access(options, () =>
      order
        ? (register as Word).toBytes(mapping[`read${widthOf(size)}`](address))
        : mapping.read(address, size),
    );
  }

  write(register: Declaration, bytes: Buffer, options?: CallOptions): Promise<void> {
    const { mapping } = this;
    const { address, size, order } = register;
    return this.#access(options, () =>
      order
        ? mapping[`write${widthOf(size)}`](address, (register as Word).toWord(bytes))
        : mapping.write(address, bytes),
    );
  }

  transaction<T>(fn: (tx: Wire) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    const run = async (left?: CallOptions): Promise<T> => {
      this.#checkNotEnded();
      const deadline = this.ending ? new Deadline(left).orAbortOn(this.ending) : new Deadline(left);
      const end = new AbortController();
      const tx = new MappingWire(this.mapping, end.signal);
      let isOver = false;
      const running = (async () => fn(tx))()
        .finally(() => inTurn(tx.#queue, noSteps()))
        .finally(() => (isOver = true));
      await deadline.race(running).finally(() => end.abort());
      if (!isOver) deadline.check(PATH, "The transaction's function had not ended by then.", '');
      return await running;
    };
    // Nothing runs this queue synchronously.
    return inTurn(this.#queue, perform({ run, runSync: run as never }), options);
  }

  #access<T>(options: CallOptions | undefined, access: () => T): Promise<T> {
    const steps = function* (wire: MappingWire) {
      yield* noSteps();
      wire.#checkNotEnded();
      return access();
    };
    return inTurn(this.#queue, steps(this), options);
  }

  #checkNotEnded(): void {
    if (this.ending?.aborted) throw stopError('ended', { path: PATH });
  }
}

const widthOf = (size: number) => (8 * size) as 8 | 16 | 32;

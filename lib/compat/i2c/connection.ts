import { DeviceError } from 'devnode';
import { Queue } from '../../core/queue/queue';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import type { Steps } from '../../core/queue/steps';
import { I2cBus } from '../../classes/i2c';
import { asAddonError } from '../addon-errors';
import { type Callback, Callbacks } from '../callbacks';
import { check } from './arguments';
import type { Call } from './calls';

/** i2c-bus leaves these to `fs`, whose errors have a negative errno. */
const FS_CALLS = ['open', 'read', 'write'];

function translate(error: unknown, name: string, suffix: string): Error {
  if (!(error instanceof DeviceError)) return asAddonError(error, name + suffix);
  const isAddressing = error.request === 'I2C_SLAVE';
  const syscall = error.syscall === 'open' ? 'open' : isAddressing ? 'setAddr' : name;
  if (!FS_CALLS.includes(syscall)) return asAddonError(error, syscall + suffix);
  const translated = asAddonError(error, syscall) as DeviceError;
  return Object.assign(translated, { errno: -(translated.errno as number) });
}

/** Runs calls on a bus that, like i2c-bus's, opens at its first call, and again after a close. */
export class Connection {
  readonly #path: string;
  /** Calls wait here while the bus is being opened. From then on the bus keeps them in order. */
  readonly #queue: Queue;
  readonly #force: boolean;
  readonly #callbacks = new Callbacks();
  #bus: I2cBus | undefined;

  constructor(number: number, force: boolean) {
    this.#path = `/dev/i2c-${number}`;
    this.#queue = new Queue(this.#path);
    this.#force = force;
  }

  sync<T>(call: Call<T>): T {
    try {
      return call.runSync(this.#readyBus ?? inTurnSync(this.#queue, this.#open()));
    } catch (error) {
      throw translate(error, call.name, 'Sync');
    }
  }

  /** Calls back with the result if there is one, and then with `more`. */
  async<T, Results extends unknown[]>(
    call: Call<T>,
    callback: Callback<Results>,
    ...more: unknown[]
  ): void {
    check.callback(callback);
    const results = this.#run(call).then((result) =>
      result === undefined ? [] : [result, ...more],
    );
    // The callbacks of `fs` get a count and the buffer after an error too.
    const afterError = call.name === 'read' || call.name === 'write' ? [0, ...more] : [];
    this.#callbacks.callbackify(results as Promise<Results>, callback, afterError);
  }

  close(callback: Callback): void {
    check.callback(callback);
    const earlier = this.#callbacks.settled();
    const closed = Promise.all([inTurn(this.#queue, this.#takeBus()), earlier]).then(([bus]) =>
      bus?.close(),
    );
    this.#callbacks.callbackify(
      closed.then((): [] => []),
      callback,
    );
  }

  closeSync(): void {
    inTurnSync(this.#queue, this.#takeBus())?.closeSync();
  }

  /** The bus, if it is open and no call is waiting for it. */
  get #readyBus(): I2cBus | undefined {
    return this.#queue.isHeld ? undefined : this.#bus;
  }

  async #run<T>(call: Call<T>): Promise<T> {
    try {
      const bus = this.#readyBus;
      return await (bus ? call.run(bus) : inTurn(this.#queue, this.#openAndStart(call)));
    } catch (error) {
      throw translate(error, call.name, '');
    }
  }

  *#openAndStart<T>(call: Call<T>): Steps<Promise<T>> {
    return call.run(yield* this.#open());
  }

  *#open(): Steps<I2cBus> {
    return (this.#bus ??= yield* I2cBus.opening(this.#path, { force: this.#force }));
  }

  // eslint-disable-next-line require-yield -- it needs its turn, and makes no call
  *#takeBus(): Steps<I2cBus | undefined> {
    const bus = this.#bus;
    this.#bus = undefined;
    return bus;
  }
}

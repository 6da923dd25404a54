import { DeviceError } from 'devnode';
import { I2cBus } from '../../i2c';
import { asAddonError } from '../addon-errors';
import { type Callback, Callbacks } from '../callbacks';
import { check } from './arguments';
import type { Call } from './calls';

/** i2c-bus leaves these to `fs`, whose errors have a negative errno. */
const FS_CALLS = ['open', 'read', 'write'];

function translate(error: unknown, name: string, suffix: string): Error {
  if (!(error instanceof DeviceError)) return error as Error;
  const isAddressing = error.request === 'I2C_SLAVE';
  const syscall = error.syscall === 'open' ? 'open' : isAddressing ? 'setAddr' : name;
  if (!FS_CALLS.includes(syscall)) return asAddonError(error, syscall + suffix);
  const translated = asAddonError(error, syscall) as DeviceError;
  return Object.assign(translated, { errno: -(translated.errno as number) });
}

/** Runs calls on a bus that, like i2c-bus's, opens at its first call, and again after a close. */
export class Connection {
  readonly #number: number;
  readonly #force: boolean;
  readonly #callbacks = new Callbacks();
  #bus: I2cBus | undefined;

  constructor(number: number, force: boolean) {
    this.#number = number;
    this.#force = force;
  }

  sync<T>(call: Call<T>): T {
    try {
      return call.runSync(this.#opened());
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
    this.#callbacks.follow(results as Promise<Results>, callback, afterError);
  }

  close(callback: Callback): void {
    check.callback(callback);
    const bus = this.#bus;
    this.#bus = undefined;
    const closed = this.#callbacks.settled().then(() => bus?.close());
    this.#callbacks.follow(
      closed.then((): [] => []),
      callback,
    );
  }

  closeSync(): void {
    const bus = this.#bus;
    this.#bus = undefined;
    bus?.closeSync();
  }

  async #run<T>(call: Call<T>): Promise<T> {
    try {
      return await call.run(this.#opened());
    } catch (error) {
      throw translate(error, call.name, '');
    }
  }

  /** Opening i2c-dev never waits, and doing it here keeps the calls in order. */
  #opened(): I2cBus {
    return (this.#bus ??= I2cBus.openSync(`/dev/i2c-${this.#number}`, { force: this.#force }));
  }
}

import { DeviceError } from 'devnode';
import { Sequence } from '../../classes/handle/sequence';
import { perform, runStepsSync, type Steps } from '../../core/queue/steps';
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
  readonly #sequence: Sequence;
  readonly #force: boolean;
  readonly #callbacks = new Callbacks();
  #bus: I2cBus | undefined;

  constructor(number: number, force: boolean) {
    this.#path = `/dev/i2c-${number}`;
    this.#sequence = new Sequence(this.#path);
    this.#force = force;
  }

  sync<T>(call: Call<T>): T {
    try {
      this.#sequence.finishSync();
      return call.runSync(this.#bus ?? runStepsSync(this.#open()));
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
    const settled = this.#callbacks.settled();
    const closed = this.#sequence.follow('other', async () => {
      const bus = this.#takeBus();
      await settled;
      await bus?.close();
    });
    this.#callbacks.follow(
      closed.then((): [] => []),
      callback,
    );
  }

  closeSync(): void {
    this.#sequence.finishSync();
    this.#takeBus()?.closeSync();
  }

  async #run<T>(call: Call<T>): Promise<T> {
    try {
      if (this.#bus && this.#sequence.isIdle) return await call.run(this.#bus);
      return await this.#sequence.run('other', this.#openAndStart(call));
    } catch (error) {
      throw translate(error, call.name, '');
    }
  }

  *#openAndStart<T>(call: Call<T>): Steps<Promise<T>> {
    return call.run(this.#bus ?? (yield* this.#open()));
  }

  *#open(): Steps<I2cBus> {
    const options = { force: this.#force };
    let started: Promise<I2cBus> | undefined;
    return (this.#bus = yield* perform({
      run: () => (started = I2cBus.open(this.#path, options)),
      runSync: () => {
        // A synchronous call cannot wait for an open that has been started.
        started?.then((spare) => spare.close()).catch(() => undefined);
        return I2cBus.openSync(this.#path, options);
      },
    }));
  }

  #takeBus(): I2cBus | undefined {
    const bus = this.#bus;
    this.#bus = undefined;
    return bus;
  }
}

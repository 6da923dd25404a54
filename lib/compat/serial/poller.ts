import { EventEmitter } from 'node:events';
import type { Device, PollInterest } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { BindingsError } from './errors';

/** A port has no `pri` events, so only a hang-up ends a wait for one. */
const INTERESTS = new Map<string | symbol, PollInterest>([
  ['readable', 'in'],
  ['writable', 'out'],
  ['disconnect', 'pri'],
]);

/** A port's `poller`. Each `once` waits for `readable`, `writable` or `disconnect`. */
export class Poller extends EventEmitter {
  readonly #device: Device;
  #stopper = new AbortController();

  /** @internal */
  constructor(device: Device) {
    super();
    this.#device = device;
  }

  /** `listener` gets null when the port is ready, and an error after a hang-up or a close. */
  override once(event: string | symbol, listener: (error: Error | null) => void): this {
    const interest = INTERESTS.get(event);
    if (interest) void this.#wait(event, interest);
    return super.once(event, listener);
  }

  /** Ends the waits with an error that is `canceled`. */
  stop(): void {
    this.#stopper.abort();
    this.#stopper = new AbortController();
    const error = new BindingsError('Canceled', { canceled: true });
    for (const event of INTERESTS.keys()) this.emit(event, error);
  }

  /** The same as `stop`. */
  destroy(): void {
    this.stop();
  }

  async #wait(event: string | symbol, interest: PollInterest): Promise<void> {
    let failure: unknown = null;
    try {
      const ready = await this.#device.poll(interest, { signal: this.#stopper.signal });
      // These are libuv's words for a hang-up.
      if (ready.includes('hup')) failure = new Error('bad file descriptor');
    } catch (error) {
      if (codeOf(error) === 'ABORT_ERR') return;
      failure = error;
    }
    process.nextTick(() => this.emit(event, failure));
  }
}

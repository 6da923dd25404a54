import type { CallOptions, Device } from 'devnode';
import { codeOf } from '../arguments/error-code';
import { runSteps } from '../calls/steps';
import { TIOCCBRK, TIOCSBRK } from '../uapi/asm/ioctls';
import { checkMilliseconds } from '../arguments/milliseconds';
import { Deadline } from '../calls/deadline';
import { Sequence } from './sequence';
import { draining } from './queues';
import { ioctl, needing } from './calls';

/** Sends a port's breaks. TCSBRKP would do it in one call, but only in tenths of a second. */
export class Breaks {
  readonly #device: Device;
  readonly #sequence = new Sequence();
  #isOn = false;

  constructor(device: Device) {
    this.#device = device;
  }

  async send(durationMs: number, options?: CallOptions): Promise<void> {
    const device = this.#device;
    checkMilliseconds(durationMs, 'durationMs');
    const deadline = new Deadline(options);
    await this.#sequence.run(device.path, deadline, async () => {
      await runSteps(() => draining(device, deadline));
      this.#isOn = true;
      try {
        await runSteps(() => needing('break', ioctl(device, TIOCSBRK, undefined, deadline.next())));
        await this.#hold(durationMs, deadline);
        await device.ioctl(TIOCCBRK);
      } catch (error) {
        await device.ioctl(TIOCCBRK).catch(() => undefined);
        throw error;
      } finally {
        this.#isOn = false;
      }
    });
  }

  /** Ends a break before a close, after which some adapters would go on sending it. */
  endSync(options: CallOptions): void {
    if (this.#isOn) this.#device.ioctlSync(TIOCCBRK, undefined, options);
  }

  /** A port has no `pri` events, so this is a sleep that a close or a hang-up ends too. */
  async #hold(durationMs: number, deadline: Deadline): Promise<void> {
    const fits = durationMs < deadline.remainingMs;
    try {
      await this.#device.poll('pri', deadline.next(durationMs));
    } catch (error) {
      if (codeOf(error) !== 'ETIMEDOUT' || !fits) throw error;
    }
  }
}

// A break or a change of settings waits for earlier output, which flow control may be holding. A later
// call that switches flow control off is then in line behind them, so its effect is let past.

import type { Device } from 'devnode';
import type { Steps } from '../../core/queue/steps';
import { TCGETS2 } from '../../uapi/asm/ioctls';
import { type SerialConfig, withConfig } from './settings';

export function onlyReleases(config: SerialConfig): boolean {
  return Object.entries(config).every(
    ([key, value]) => (key === 'rtscts' || key === 'xon') && value === false,
  );
}

export class HeldOutput {
  readonly #device: Device;
  readonly #releases = new Set<SerialConfig>();
  #isAwaited = false;

  constructor(device: Device) {
    this.#device = device;
  }

  /** Runs steps that wait for output, and that change no setting. */
  *wait(steps: Steps<unknown>): Steps<void> {
    this.#isAwaited = true;
    this.#letPast();
    try {
      yield* steps;
    } finally {
      this.#isAwaited = false;
    }
  }

  /** Gives the result of `inTurn`, the call that makes `config` when its turn has come. */
  async release<T>(config: SerialConfig, inTurn: Promise<T>): Promise<T> {
    if (Object.keys(config).length > 0) this.#releases.add(config);
    this.#letPast();
    try {
      return await inTurn;
    } finally {
      this.#releases.delete(config);
    }
  }

  /** If this fails, so does the call in its turn, which reports it. */
  #letPast(): void {
    if (this.#isAwaited && this.#releases.size > 0) this.#switchOff().catch(() => undefined);
  }

  async #switchOff(): Promise<void> {
    const termios = await this.#device.ioctl(TCGETS2);
    // Once the wait is over, a change may be under way that this would undo.
    if (!this.#isAwaited) return;
    const { c_iflag, c_cflag } = withConfig(termios, Object.assign({}, ...this.#releases));
    await this.#device.setTermios({ c_iflag, c_cflag });
  }
}

// The core defines the disposal symbols where Node.js has none, so it has to be loaded first.
import 'devnode';
import type { CallOptions, Device } from 'devnode';

/** What an open SPI device, I2C bus, GPIO chip and set of GPIO lines have in common. */
export abstract class BusHandle {
  /** The node's path, as it was given. */
  readonly path: string;
  readonly #device: Device;

  /** @internal */
  constructor(device: Device, path = device.path) {
    this.#device = device;
    this.path = path;
  }

  /** The device underneath, for raw ioctls, locks, events, `ref` and `unref`. */
  get device(): Device {
    return this.#device;
  }

  /** True from the moment a close begins. */
  get closed(): boolean {
    return this.#device.closed;
  }

  /** Ends waiting calls with `ERR_DEVICE_CLOSED` and closes the fd. Closing twice is fine. */
  close(options?: CallOptions): Promise<void> {
    return this.#device.close(options);
  }

  /** `close`, blocking the thread. */
  closeSync(options?: CallOptions): void {
    this.#device.closeSync(options);
  }

  [Symbol.dispose](): void {
    this.closeSync();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

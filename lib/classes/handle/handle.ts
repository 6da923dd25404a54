// The core defines the disposal symbols where Node.js has none, so it has to be loaded first.
import 'devnode';
import type { CallOptions, Device, DeviceEvents, TransactionOptions } from 'devnode';
import { Emitter } from '../../core/device/emitter';
import { orderedView, watchRemoval } from '../../core/device/steps';

/**
 * What a serial port, an SPI device, an I2C bus, a GPIO chip and GPIO lines have in common. When its
 * hardware is removed, it emits `disconnect`, closes by itself and emits `close`.
 */
export abstract class BusHandle extends Emitter<DeviceEvents> {
  /** The node's path, as it was given or as a search found it. */
  readonly path: string;
  readonly #device: Device;
  #ordered: Device | undefined;
  #isForwarding = false;

  /** @internal */
  constructor(device: Device, path = device.path) {
    super();
    this.#device = device;
    this.path = path;
  }

  /** The device underneath, for raw ioctls and locks. */
  get device(): Device {
    return this.#device;
  }

  /** @internal The device, with writes and ioctls that wait for the class's own transactions. */
  protected get ordered(): Device {
    return (this.#ordered ??= orderedView(this.#device));
  }

  /** @internal A class's `transaction`. `on` makes another object of the class for its `tx`. */
  protected inTransaction<Handle, T>(
    use: (tx: Handle) => T | PromiseLike<T>,
    options: TransactionOptions | undefined,
    on: (device: Device) => Handle,
  ): Promise<T> {
    // What is no function is for the device to refuse.
    return this.#device.transaction(typeof use === 'function' ? (tx) => use(on(tx)) : use, options);
  }

  /** True from the moment a close begins. */
  get closed(): boolean {
    return this.#device.closed;
  }

  /** Lets calls that are waiting keep the process alive, as they do at first. */
  ref(): this {
    this.#device.ref();
    return this;
  }

  /** Lets the process exit although calls are waiting. */
  unref(): this {
    this.#device.unref();
    return this;
  }

  /** Ends waiting calls with `ERR_DEVICE_CLOSED` and closes the fd. Closing twice is fine. */
  close(options?: CallOptions): Promise<void> {
    return this.#device.close(options);
  }

  /** `close`, blocking the thread. */
  closeSync(options?: CallOptions): void {
    this.#device.closeSync(options);
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.closeSync();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  protected onListener(): void {
    if (this.#isForwarding) return;
    this.#isForwarding = true;
    const device = this.#device;
    device.on('disconnect', (error) => this.emit('disconnect', error));
    device.on('close', () => this.onClose());
    watchRemoval(device);
  }

  /** @internal */
  protected onClose(): void {
    this.emit('close');
  }
}

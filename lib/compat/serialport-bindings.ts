// Stands in for `@serialport/bindings`, versions 8 and 9, in which a binding is a class.

import type { PortInfo, SetOptions, UpdateOptions } from './serial/interface';
import { LinuxBinding as Current } from './serial/linux-binding';
import type { LinuxPortBinding, LinuxPortStatus } from './serial/linux-port';
import type { LinuxOpenOptions } from './serial/options';
import type { Poller } from './serial/poller';

type BindingOptions = Pick<LinuxOpenOptions, 'vmin' | 'vtime'>;

/** One port, as serialport 8 and 9 use it. It can be opened again after a close. */
class LinuxBinding {
  /** What `open` uses unless its own options say otherwise. */
  readonly bindingOptions: BindingOptions;
  #port: LinuxPortBinding | undefined;

  /** The ports. `comName` is an older name for `path`. */
  static async list(): Promise<(PortInfo & { readonly comName: string })[]> {
    return (await Current.list()).map(
      (port) => Object.defineProperty(port, 'comName', { value: port.path }) as never,
    );
  }

  constructor(options: { bindingOptions?: BindingOptions | undefined } = {}) {
    if (typeof options !== 'object') throw new TypeError('"options" is not an object');
    this.bindingOptions = { vmin: 1, vtime: 0, ...options.bindingOptions };
  }

  /** It stays true after an unplug until `close`. */
  get isOpen(): boolean {
    return this.#port !== undefined;
  }

  /** The file descriptor, or null while the port is closed. */
  get fd(): number | null {
    return this.#port?.fd ?? null;
  }

  /** What it was opened with, or null while it is closed. */
  get openOptions(): LinuxPortBinding['openOptions'] | null {
    return this.#port?.openOptions ?? null;
  }

  /** Waits for `readable`, `writable` or `disconnect`. It is null while the port is closed. */
  get poller(): Poller | null {
    return this.#port?.poller ?? null;
  }

  /** Opens the port at `path`. */
  async open(path: string, options: Omit<LinuxOpenOptions, 'path'>): Promise<void> {
    if (!path) throw new TypeError('"path" is not a valid port');
    if (typeof options !== 'object') throw new TypeError('"options" is not an object');
    if (this.isOpen) throw new Error('Already open');
    this.#port = await Current.open({ ...this.bindingOptions, ...options, path });
  }

  /** A read that is waiting ends with an error that is `canceled`. */
  async close(): Promise<void> {
    const port = this.#open;
    this.#port = undefined;
    await port.close();
  }

  /** Waits for at least one byte. */
  async read(buffer: Buffer, offset: number, length: number): ReturnType<LinuxPortBinding['read']> {
    return await this.#open.read(buffer, offset, length);
  }

  /** Resolves once the driver has taken all of it. */
  async write(buffer: Buffer): Promise<void> {
    await this.#open.write(buffer);
  }

  /** Changes the rate. */
  async update(options: UpdateOptions): Promise<void> {
    await this.#open.update(options);
  }

  /** Sets the break, DTR and RTS. */
  async set(options: SetOptions): Promise<void> {
    await this.#open.set(options);
  }

  /** The modem lines that the peer drives. */
  async get(): Promise<LinuxPortStatus> {
    return await this.#open.get();
  }

  /** The rate that the driver has. */
  async getBaudRate(): Promise<{ baudRate: number }> {
    return await this.#open.getBaudRate();
  }

  /** Waits until the output has been sent. */
  async drain(): Promise<void> {
    await this.#open.drain();
  }

  /** Discards unread input and unsent output. */
  async flush(): Promise<void> {
    await this.#open.flush();
  }

  get #open(): LinuxPortBinding {
    if (this.#port === undefined) throw new Error('Port is not open');
    return this.#port;
  }
}

// Node.js finds the names that an ES module may import by looking for such assignments.
(exports as { list: unknown }).list = LinuxBinding.list;

export = LinuxBinding;

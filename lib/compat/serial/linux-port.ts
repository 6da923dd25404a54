// An open port of @serialport/bindings-cpp, with that package's checks, effects and messages.

import { defineRequest, type Device } from 'devnode';
import { clearTimeout, setTimeout } from '../../core/time/clock';
import type { SerialPort } from '../../classes/serial';
import * as ioctls from '../../uapi/asm/ioctls';
import * as bits from '../../uapi/asm/termbits';
import { ASYNC_LOW_LATENCY } from '../../uapi/linux/serial';
import { BindingsError, cannot } from './errors';
import type { BindingPortInterface, PortStatus, SetOptions, UpdateOptions } from './interface';
import { type LinuxOpenOptions, toInteger } from './options';
import { Poller } from './poller';

/** What `get` gives. */
export interface LinuxPortStatus extends PortStatus {
  lowLatency: boolean;
}

/** A device closes when it is collected, and the package's ports do not. */
const openPorts = new Set<SerialPort>();

/** A break waits for the output, for ever if flow control holds that. A close does not. */
const LAST_CONTROLS_MS = 1000;
/** Nor does a flush, so this form stays out of the device's queue. */
const START_BREAK = defineRequest(ioctls.TIOCSBRK.number, {
  name: 'TIOCSBRK',
  arg: 'none',
  waits: true,
});

const ignore = (): undefined => undefined;

export function checkIsObject(options: unknown): void {
  if (options && typeof options === 'object' && !Array.isArray(options)) return;
  throw new TypeError('"options" is not an object');
}

function checkIsBuffer(buffer: unknown): void {
  if (!Buffer.isBuffer(buffer)) throw new TypeError('"buffer" is not a Buffer');
}

function checkIsNumber(value: number, name: string): void {
  if (typeof value === 'number' && !isNaN(value)) return;
  throw new TypeError(`"${name}" is not an integer got "${isNaN(value) ? 'NaN' : typeof value}"`);
}

async function setLowLatency(device: Device, isOn: boolean): Promise<void> {
  const serial = await device.ioctl(ioctls.TIOCGSERIAL);
  const flags = (serial.flags & ~ASYNC_LOW_LATENCY) | (isOn ? ASYNC_LOW_LATENCY : 0);
  if (flags !== serial.flags) await device.ioctl(ioctls.TIOCSSERIAL, { ...serial, flags });
}

/** A port that `LinuxBinding` has opened. */
export class LinuxPortBinding implements BindingPortInterface {
  /** What it was opened with, and the defaults of the rest. */
  readonly openOptions: Required<LinuxOpenOptions>;
  readonly poller: Poller;
  readonly #port: SerialPort;
  #isOpen = true;
  /**
   * Settles after the last call that is made by ioctl. Those run on a thread, so without this a write
   * would overtake a `flush` that was not awaited and be discarded, and a close would cancel a `set`.
   */
  #controls: Promise<unknown> = Promise.resolve();
  /** Of those, the ones that discard input, which is all that a read waits for. */
  #flushes: Promise<unknown> = Promise.resolve();
  #lastWrite: Promise<unknown> | undefined;

  /** @internal */
  constructor(port: SerialPort, openOptions: Required<LinuxOpenOptions>) {
    openPorts.add(port);
    this.#port = port;
    this.openOptions = openOptions;
    this.poller = new Poller(port.device);
  }

  /** The file descriptor, or null once `close` has been called or the port has been unplugged. */
  get fd(): number | null {
    return this.#isOpen && !this.#port.closed ? this.#port.device.fd : null;
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  async close(): Promise<void> {
    this.#checkOpen();
    this.#isOpen = false;
    this.poller.destroy();
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, LAST_CONTROLS_MS);
      void this.#controls.then(() => (clearTimeout(timer), resolve()));
    });
    openPorts.delete(this.#port);
    await this.#port.close();
  }

  async read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): ReturnType<BindingPortInterface['read']> {
    checkIsBuffer(buffer);
    checkIsNumber(offset, 'offset');
    checkIsNumber(length, 'length');
    if (buffer.length < offset + length) throw new Error('buffer is too small');
    this.#checkOpen();
    const count = await this.#transfer(this.#flushes, () =>
      this.#port.readInto(buffer.subarray(offset, offset + length)),
    );
    return { bytesRead: count ?? 0, buffer };
  }

  async write(buffer: Buffer): Promise<void> {
    checkIsBuffer(buffer);
    this.#checkOpen();
    await (this.#lastWrite = this.#transfer(this.#controls, () => this.#port.write(buffer)));
  }

  /** Changes the rate. A standard one also discards unread input and unsent output. */
  async update(options: UpdateOptions): Promise<void> {
    checkIsObject(options);
    if (typeof options.baudRate !== 'number') {
      throw new TypeError('"options.baudRate" is not a number');
    }
    const rate = toInteger(options.baudRate) >>> 0;
    const updating = this.#control('set the baud rate', async (device) => {
      if (`B${rate}` in bits) await device.ioctl(ioctls.TCFLSH, bits.TCIOFLUSH);
      await device.setTermios({ c_ospeed: rate });
    });
    this.#flushes = this.#controls;
    await updating;
  }

  /** Sets the break, DTR, RTS and low latency mode. Each that is left out is switched off. */
  async set(options: SetOptions): Promise<void> {
    checkIsObject(options);
    const { brk, dtr, rts, lowLatency } = options;
    const raised = (dtr ? bits.TIOCM_DTR : 0) | (rts ? bits.TIOCM_RTS : 0);
    await this.#control('set', async (device) => {
      await device.ioctl(brk ? START_BREAK : ioctls.TIOCCBRK);
      // Both lines move in one call, which the reset circuit of an ESP32 board needs.
      const others = (await device.ioctl(ioctls.TIOCMGET)) & ~(bits.TIOCM_DTR | bits.TIOCM_RTS);
      await device.ioctl(ioctls.TIOCMSET, others | raised);
      await setLowLatency(device, Boolean(lowLatency)).catch(ignore);
    });
  }

  get(): Promise<LinuxPortStatus> {
    return this.#control('get', async (device) => {
      const lines = await device.ioctl(ioctls.TIOCMGET);
      const serial = await device.ioctl(ioctls.TIOCGSERIAL).catch(ignore);
      return {
        cts: (lines & bits.TIOCM_CTS) !== 0,
        dsr: (lines & bits.TIOCM_DSR) !== 0,
        dcd: (lines & bits.TIOCM_CD) !== 0,
        lowLatency: ((serial?.flags ?? 0) & ASYNC_LOW_LATENCY) !== 0,
      };
    });
  }

  getBaudRate(): Promise<{ baudRate: number }> {
    return this.#control('get baud rate', async (device) => ({
      baudRate: (await device.ioctl(ioctls.TCGETS2)).c_ospeed,
    }));
  }

  async flush(): Promise<void> {
    // It does not wait for a `set`, whose break may be waiting for the output that this drops.
    const run = (device: Device): Promise<unknown> => device.ioctl(ioctls.TCFLSH, bits.TCIOFLUSH);
    const flushing = this.#control('flush', run, this.#flushes);
    this.#flushes = flushing.catch(ignore);
    await flushing;
  }

  async drain(): Promise<void> {
    this.#checkOpen();
    const lastWrite = this.#lastWrite;
    await this.#controls;
    await lastWrite;
    await this.#port.drain().catch((error: unknown) => {
      // The kernel's close waits for the output itself.
      if (this.isOpen) throw cannot('drain', error);
    });
  }

  #checkOpen(): void {
    if (!this.isOpen) throw new Error('Port is not open');
  }

  async #control<T>(
    action: string,
    run: (device: Device) => Promise<T>,
    after = this.#controls,
  ): Promise<T> {
    this.#checkOpen();
    const result = after.then(() => run(this.#port.device));
    this.#controls = Promise.allSettled([this.#controls, result]).then(ignore);
    return await result.catch((error: unknown) => Promise.reject(cannot(action, error)));
  }

  async #transfer<T>(after: Promise<unknown>, start: () => Promise<T>): Promise<T> {
    await after;
    try {
      return await start();
    } catch (error) {
      throw this.isOpen ? error : new BindingsError('Canceled', { canceled: true });
    }
  }
}

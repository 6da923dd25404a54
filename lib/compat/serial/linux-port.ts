// An open port of @serialport/bindings-cpp, with that package's checks, effects and messages.

import { defineRequest, type Device } from 'devnode';
import type { SerialPort } from '../../classes/serial';
import { drain, holdWritesForIoctls } from '../../classes/serial/queues';
import { batch, ioctl, queueOf, setTermios } from '../../core/device/steps';
import { inTurn } from '../../core/queue/step-transaction';
import type { Steps } from '../../core/queue/steps';
import * as ioctls from '../../uapi/asm/ioctls';
import * as bits from '../../uapi/asm/termbits';
import { ASYNC_LOW_LATENCY } from '../../uapi/linux/serial';
import { BindingsError, cannot } from './errors';
import type { BindingPortInterface, PortStatus, SetOptions, UpdateOptions } from './interface';
import { type LinuxOpenOptions, toInteger } from './options';
import { Poller } from './poller';

/** What `get` returns. */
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

/** Returns undefined if the steps fail. */
function* tolerate<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch {
    return undefined;
  }
}

function* setLowLatency(device: Device, isOn: boolean): Steps<void> {
  const serial = yield* ioctl(device, ioctls.TIOCGSERIAL);
  const flags = (serial.flags & ~ASYNC_LOW_LATENCY) | (isOn ? ASYNC_LOW_LATENCY : 0);
  if (flags !== serial.flags) yield* ioctl(device, ioctls.TIOCSSERIAL, { ...serial, flags });
}

function explain<T>(action: string, call: Promise<T>): Promise<T> {
  return call.catch((error: unknown) => Promise.reject(cannot(action, error)));
}

/** A port that `LinuxBinding` has opened. */
export class LinuxPortBinding implements BindingPortInterface {
  /** What it was opened with, and the defaults of the rest. */
  readonly openOptions: Required<LinuxOpenOptions>;
  readonly poller: Poller;
  readonly #port: SerialPort;
  #isOpen = true;
  /** Settles after the last call that discards input, which is all that a read waits for. */
  #lastDiscard: Promise<unknown> | undefined;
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
    const { device } = this.#port;
    await inTurn(queueOf(device), batch(device, []), { timeout: LAST_CONTROLS_MS }).catch(ignore);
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
    await this.#lastDiscard;
    const count = await this.#transfer(
      this.#port.readInto(buffer.subarray(offset, offset + length)),
    );
    return { bytesRead: count ?? 0, buffer };
  }

  async write(buffer: Buffer): Promise<void> {
    checkIsBuffer(buffer);
    this.#checkOpen();
    await (this.#lastWrite = this.#transfer(this.#port.write(buffer)));
  }

  /** Changes the rate. A standard one also discards unread input and unsent output. */
  async update(options: UpdateOptions): Promise<void> {
    checkIsObject(options);
    if (typeof options.baudRate !== 'number') {
      throw new TypeError('"options.baudRate" is not a number');
    }
    const rate = toInteger(options.baudRate) >>> 0;
    this.#checkOpen();
    const updating = this.#control('set the baud rate', function* (device) {
      if (`B${rate}` in bits) yield* ioctl(device, ioctls.TCFLSH, bits.TCIOFLUSH);
      yield* setTermios(device, { c_ospeed: rate });
    });
    this.#lastDiscard = updating.catch(ignore);
    await updating;
  }

  /** Sets the break, DTR, RTS and low latency mode. Each that is left out is switched off. */
  async set(options: SetOptions): Promise<void> {
    checkIsObject(options);
    const { brk, dtr, rts, lowLatency } = options;
    const raised = (dtr ? bits.TIOCM_DTR : 0) | (rts ? bits.TIOCM_RTS : 0);
    function* steps(device: Device): Steps<void> {
      // A CDC device with no break refuses even to end one, which must not keep its lines from moving.
      yield* brk ? ioctl(device, START_BREAK) : tolerate(ioctl(device, ioctls.TIOCCBRK));
      // Both lines move in one call, which the reset circuit of an ESP32 board needs.
      const others = (yield* ioctl(device, ioctls.TIOCMGET)) & ~(bits.TIOCM_DTR | bits.TIOCM_RTS);
      yield* ioctl(device, ioctls.TIOCMSET, others | raised);
      yield* tolerate(setLowLatency(device, Boolean(lowLatency)));
    }
    await this.#control('set', steps, brk ? 'break' : undefined);
  }

  get(): Promise<LinuxPortStatus> {
    return this.#control('get', function* (device) {
      const lines = yield* ioctl(device, ioctls.TIOCMGET);
      const serial = yield* tolerate(ioctl(device, ioctls.TIOCGSERIAL));
      return {
        cts: (lines & bits.TIOCM_CTS) !== 0,
        dsr: (lines & bits.TIOCM_DSR) !== 0,
        dcd: (lines & bits.TIOCM_CD) !== 0,
        lowLatency: ((serial?.flags ?? 0) & ASYNC_LOW_LATENCY) !== 0,
      };
    });
  }

  getBaudRate(): Promise<{ baudRate: number }> {
    return this.#control('get baud rate', function* (device) {
      return { baudRate: (yield* ioctl(device, ioctls.TCGETS2)).c_ospeed };
    });
  }

  async flush(): Promise<void> {
    this.#checkOpen();
    const { device } = this.#port;
    let flushing: Promise<unknown>;
    if (queueOf(device).has('break')) {
      // The break may be waiting for the output that this drops, so this goes ahead of it.
      flushing = explain('flush', device.ioctl(ioctls.TCFLSH, bits.TCIOFLUSH));
      this.#lastDiscard = holdWritesForIoctls(device);
    } else {
      flushing = this.#control('flush', () => ioctl(device, ioctls.TCFLSH, bits.TCIOFLUSH));
      this.#lastDiscard = flushing.catch(ignore);
    }
    await flushing;
  }

  async drain(): Promise<void> {
    this.#checkOpen();
    const { device } = this.#port;
    await this.#lastWrite;
    try {
      await inTurn(queueOf(device), drain(device), undefined, { holds: false });
    } catch (error) {
      // The kernel's close waits for the output itself.
      if (this.isOpen) throw cannot('drain', error);
    }
  }

  #checkOpen(): void {
    if (!this.isOpen) throw new Error('Port is not open');
  }

  /** Makes ioctls in their turn, so that a later write overtakes no `flush` and is not discarded. */
  async #control<T>(
    action: string,
    steps: (device: Device) => Steps<T>,
    name?: string,
  ): Promise<T> {
    this.#checkOpen();
    const { device } = this.#port;
    return await explain(action, inTurn(queueOf(device), steps(device), undefined, { name }));
  }

  async #transfer<T>(call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (error) {
      throw this.isOpen ? error : new BindingsError('Canceled', { canceled: true });
    }
  }
}

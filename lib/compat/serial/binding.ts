// The binding that an application passes to serialport itself. It keeps devnode's checks and errors.

import { DeviceError } from 'devnode';
import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkString,
  show,
} from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { type SerialConfig, SerialPort } from '../../classes/serial';
import { DISCARD, holdWritesForIoctls } from '../../classes/serial/queues';
import { queueOf } from '../../core/device/steps';
import { TIOCCBRK, TIOCGSERIAL, TIOCSBRK } from '../../uapi/asm/ioctls';
import { ASYNC_LOW_LATENCY } from '../../uapi/linux/serial';
import type {
  BindingPortInterface,
  OpenOptions,
  PortInfo,
  PortStatus,
  SetOptions,
} from './interface';
import { toPortInfo } from './list';
import { DEFAULTS } from './options';

/** A port that `binding` has opened. */
export interface BindingPort extends BindingPortInterface {
  /** The file descriptor, or null once it is closed. */
  readonly fd: number | null;
  /** The port underneath, for what serialport has no method for. */
  readonly serialPort: SerialPort;
  get(): Promise<PortStatus & { lowLatency: boolean }>;
}

/** Config files and forms give numbers as text. Anything else is left for the checks to refuse. */
function toNumber(value: unknown): unknown {
  return typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value;
}

/** They also give flags as 0, 1 and null. */
function toFlag(value: unknown, name: string): boolean | undefined {
  if (value === 0 || value === 1 || value === null) return value === 1;
  return value === undefined ? value : checkBoolean(value, name);
}

function checkObject<T extends object>(options: T): T {
  if (typeof options === 'object' && options !== null) return options;
  throw new TypeError(`options must be an object, not ${show(options)}`);
}

function checkRate(options: { baudRate: number }): number {
  return checkInteger(toNumber(checkObject(options).baudRate), 'baudRate', 1, 2 ** 31 - 1);
}

class Port implements BindingPort {
  isOpen = true;
  #isBreaking = false;

  constructor(
    readonly serialPort: SerialPort,
    readonly openOptions: Required<OpenOptions>,
  ) {}

  get fd(): number | null {
    return this.serialPort.closed ? null : this.serialPort.device.fd;
  }

  async close(): Promise<void> {
    if (!this.isOpen) {
      throw new DeviceError('ERR_DEVICE_CLOSED', 'Port is not open', {
        path: this.serialPort.path,
      });
    }
    this.isOpen = false;
    const { device } = this.serialPort;
    // A close would cancel a `flush` that has gone ahead of its place in the queue.
    if (queueOf(device).has(DISCARD.name)) await holdWritesForIoctls(device);
    if (this.#isBreaking) await device.ioctl(TIOCCBRK).catch(() => undefined);
    await this.serialPort.close();
  }

  async read(buffer: Buffer, offset: number, length: number): ReturnType<BindingPort['read']> {
    const bytes = checkBytes(buffer, 'buffer');
    checkInteger(offset, 'offset', 0, bytes.length);
    checkInteger(length, 'length', 0, bytes.length - offset);
    try {
      const count = await this.serialPort.readInto(bytes.subarray(offset, offset + length));
      return { buffer, bytesRead: count ?? 0 };
    } catch (error) {
      throw this.#marked(error);
    }
  }

  async write(buffer: Buffer): Promise<void> {
    try {
      await this.serialPort.write(checkBytes(buffer, 'buffer'));
    } catch (error) {
      // `flush` has dropped the rest, which is what it was asked to do.
      if (codeOf(error) !== 'ABORT_ERR') throw this.#marked(error);
    }
  }

  async update(options: { baudRate: number }): Promise<void> {
    await this.serialPort.configureNow({ baudRate: checkRate(options) });
  }

  async set(options: SetOptions): Promise<void> {
    checkObject(options);
    const [dtr, rts, brk = this.#isBreaking, lowLatency] = (
      ['dtr', 'rts', 'brk', 'lowLatency'] as const
    ).map((key) => toFlag(options[key], key));
    await this.serialPort.setSignals({ dtr, rts });
    if (brk !== this.#isBreaking) {
      this.#isBreaking = brk;
      await this.serialPort.device.ioctl(brk ? TIOCSBRK : TIOCCBRK).catch((error: unknown) => {
        this.#isBreaking = !brk;
        throw error;
      });
    }
    if (lowLatency !== undefined) await this.serialPort.configureNow({ lowLatency });
  }

  async get(): ReturnType<BindingPort['get']> {
    const { cts, dsr, dcd } = await this.serialPort.getSignals();
    const { flags } = await this.serialPort.device.ioctl(TIOCGSERIAL).catch(() => ({ flags: 0 }));
    return { cts, dsr, dcd, lowLatency: (flags & ASYNC_LOW_LATENCY) !== 0 };
  }

  async getBaudRate(): Promise<{ baudRate: number }> {
    const { baudRate } = await this.serialPort.configure({});
    return { baudRate };
  }

  flush(): Promise<void> {
    return this.serialPort.discard();
  }

  drain(): Promise<void> {
    return this.serialPort.drain();
  }

  /** The stream closes itself at any error that is not `canceled`, and reads again at one that is. */
  #marked(error: unknown): unknown {
    return codeOf(error) === 'ERR_DEVICE_CLOSED' && !this.isOpen
      ? Object.assign(error as DeviceError, { canceled: true })
      : error;
  }
}

/**
 * A binding that is stricter than serialport's own: a setting that the driver drops fails the open,
 * errors have a `code`, and `lock` sets TIOCEXCL too, except on a pty.
 *
 * It takes numbers as text, flags as 0, 1 or null, and a parity in either case.
 * @example
 * const port = new SerialPortStream({ binding, path: '/dev/ttyUSB0', baudRate: 9600 });
 */
export const binding = {
  async list(): Promise<PortInfo[]> {
    return (await SerialPort.list()).map(toPortInfo);
  },

  async open(options: OpenOptions): Promise<BindingPort> {
    const baudRate = checkRate(options);
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const all = { ...DEFAULTS, ...Object.fromEntries(given) } as Required<OpenOptions>;
    const dataBits = toNumber(all.dataBits ?? DEFAULTS.dataBits);
    const stopBits = toNumber(all.stopBits ?? DEFAULTS.stopBits);
    if (stopBits === 1.5 && dataBits !== 5) {
      throw new RangeError('stopBits can be 1.5 only where dataBits is 5');
    }
    const [lock, rtscts, xon, xoff, xany, hupcl] = (
      ['lock', 'rtscts', 'xon', 'xoff', 'xany', 'hupcl'] as const
    ).map((key) => toFlag(all[key], key));
    const parity: unknown = all.parity ?? DEFAULTS.parity;
    const format = {
      dataBits,
      stopBits: stopBits === 1.5 ? 2 : stopBits,
      parity: typeof parity === 'string' ? parity.toLowerCase() : parity,
    } as SerialConfig;
    const port = await SerialPort.open(checkString(all.path, 'path'), {
      exclusive: lock ? undefined : false,
      ...{ ...format, baudRate, rtscts, xon, xoff, xany, hupcl },
    });
    return new Port(port, all);
  },
};

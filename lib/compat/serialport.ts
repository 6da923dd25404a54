// A binding for the serialport package. The types restate @serialport/bindings-interface, so that
// neither this file nor its declarations need it.

import { basename } from 'node:path';
import { DeviceError, type DeviceInfo } from 'devnode';
import { checkBoolean, checkBytes, checkInteger, checkString, show } from '../arguments/check';
import { codeOf } from '../arguments/error-code';
import { type Parity, SerialPort } from '../serial';
import { TIOCCBRK, TIOCGSERIAL, TIOCSBRK } from '../uapi/asm/ioctls';
import { ASYNC_LOW_LATENCY } from '../uapi/linux/serial';

/** What `binding.open` reads. It ignores other keys: serialport passes on all that it was given. */
export interface OpenOptions {
  path: string;
  baudRate: number;
  dataBits?: 5 | 6 | 7 | 8;
  lock?: boolean;
  stopBits?: 1 | 1.5 | 2;
  parity?: string;
  rtscts?: boolean;
  xon?: boolean;
  xoff?: boolean;
  xany?: boolean;
  hupcl?: boolean;
}

/** What `set` reads. `cts` and `dsr` are the peer's to drive, and are ignored. */
export interface SetOptions {
  brk?: boolean;
  cts?: boolean;
  dsr?: boolean;
  dtr?: boolean;
  rts?: boolean;
  lowLatency?: boolean;
}

/** A port as serialport lists it, with USB ids as four hexadecimal digits. */
export interface PortInfo {
  path: string;
  manufacturer: string | undefined;
  serialNumber: string | undefined;
  pnpId: string | undefined;
  locationId: string | undefined;
  productId: string | undefined;
  vendorId: string | undefined;
}

/** An open port, as `SerialPortStream` uses it. */
export interface BindingPort {
  readonly openOptions: Required<OpenOptions>;
  /** It stays true after an unplug until `close`, or the stream would never emit its `close`. */
  readonly isOpen: boolean;
  /** The file descriptor, or null once it is closed. */
  readonly fd: number | null;
  /** The port underneath, for what serialport has no method for. */
  readonly serialPort: SerialPort;
  close(): Promise<void>;
  read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): Promise<{ buffer: Buffer; bytesRead: number }>;
  write(buffer: Buffer): Promise<void>;
  update(options: { baudRate: number }): Promise<void>;
  set(options: SetOptions): Promise<void>;
  get(): Promise<{ cts: boolean; dsr: boolean; dcd: boolean; lowLatency: boolean }>;
  getBaudRate(): Promise<{ baudRate: number }>;
  flush(): Promise<void>;
  drain(): Promise<void>;
}

const DEFAULTS = {
  dataBits: 8,
  lock: true,
  stopBits: 1,
  parity: 'none',
  rtscts: false,
  xon: false,
  xoff: false,
  xany: false,
  hupcl: true,
} as const;

function checkObject<T extends object>(options: T): T {
  if (typeof options === 'object' && options !== null) return options;
  throw new TypeError(`options must be an object, not ${show(options)}`);
}

function checkRate(options: { baudRate: number }): number {
  return checkInteger(checkObject(options).baudRate, 'baudRate', 1, 2 ** 31 - 1);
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
    if (this.#isBreaking) await this.serialPort.device.ioctl(TIOCCBRK).catch(() => undefined);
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
    await this.serialPort.configure({ baudRate: checkRate(options) });
  }

  async set(options: SetOptions): Promise<void> {
    const { dtr, rts, brk = this.#isBreaking, lowLatency } = checkObject(options);
    checkBoolean(brk, 'brk');
    if (lowLatency !== undefined) checkBoolean(lowLatency, 'lowLatency');
    await this.serialPort.setSignals({ dtr, rts });
    if (brk !== this.#isBreaking) {
      this.#isBreaking = brk;
      await this.serialPort.device.ioctl(brk ? TIOCSBRK : TIOCCBRK).catch((error: unknown) => {
        this.#isBreaking = !brk;
        throw error;
      });
    }
    if (lowLatency !== undefined) await this.serialPort.configure({ lowLatency });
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

function toPortInfo(port: DeviceInfo): PortInfo {
  const hex = (id: number | undefined): string | undefined => id?.toString(16).padStart(4, '0');
  const link = port.links.find((path) => path.startsWith('/dev/serial/by-id/'));
  return {
    path: port.path,
    manufacturer: port.manufacturer,
    serialNumber: port.serialNumber,
    pnpId: link && basename(link),
    locationId: port.usbPort,
    productId: hex(port.productId),
    vendorId: hex(port.vendorId),
  };
}

/** For `new SerialPortStream({ binding, path, baudRate })`. */
export const binding = {
  async list(): Promise<PortInfo[]> {
    return (await SerialPort.list()).map(toPortInfo);
  },

  async open(options: OpenOptions): Promise<BindingPort> {
    const baudRate = checkRate(options);
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const all = { ...DEFAULTS, ...Object.fromEntries(given) } as Required<OpenOptions>;
    const { path, lock, dataBits, stopBits, parity, rtscts, xon, xoff, xany, hupcl } = all;
    if (stopBits === 1.5 && dataBits !== 5) {
      throw new RangeError('stopBits can be 1.5 only where dataBits is 5');
    }
    const port = await SerialPort.open(checkString(path, 'path'), {
      exclusive: checkBoolean(lock, 'lock'),
      stopBits: stopBits === 1.5 ? 2 : stopBits,
      parity: parity as Parity,
      ...{ baudRate, dataBits, rtscts, xon, xoff, xany, hupcl },
    });
    return new Port(port, all);
  },
};

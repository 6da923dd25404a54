// i2c-dev keeps one address for each open file, which I2C_SMBUS then uses. Here the address is set
// in the same batch as the transfer, so no other call can come between the two.

import { type BatchCall, type CallOptions, type Device, DeviceError } from 'devnode';
import { checkBoolean, checkInteger } from '../../core/arguments/check';
import { explainRemoval } from '../handle/removal';
import { I2C_PEC, I2C_SLAVE, I2C_SLAVE_FORCE, I2C_TENBIT } from '../../uapi/linux/i2c-dev';
import { type Capability, CAPABILITY_BITS } from './capabilities';
import { explain, formatAddress, isHeld } from './errors';

/** How a chip is addressed. The defaults are those that `open` was given. */
export interface I2cAddressing {
  /** Goes ahead although a kernel driver holds the address, which can upset that driver. */
  force?: boolean | undefined;
  /** The address has 10 bits, not the usual 7. */
  tenBit?: boolean | undefined;
}

/** What a call to one chip accepts. */
export interface I2cOptions extends I2cAddressing, CallOptions {}

/** What the SMBus calls that can have a checksum accept. */
export interface SmbusOptions extends I2cOptions {
  /** Sends and checks an SMBus checksum (packet error code). A wrong one is `EBADMSG`. */
  pec?: boolean | undefined;
}

/** An address, with the flags below. */
export type Target = number;

const ADDRESS = 0x3ff;
export const TEN_BIT = 0x400;
export const FORCE = 0x800;
export const PEC = 0x1000;
const UNKNOWN = -1;

/** The members of `Device` through which an ioctl can be made. */
const IOCTL_MEMBERS = ['ioctl', 'ioctlSync', 'batch', 'batchSync', 'prepare', 'fd'];

const NAMES: Partial<Record<Capability, string>> = {
  i2c: 'plain I2C transfers (I2C_RDWR)',
  tenBit: '10-bit addresses',
  pec: 'packet error checking',
  protocolMangling: 'changes to the protocol',
};

function withFlag(flags: number, flag: number, value: unknown, name: string): number {
  if (value === undefined) return flags;
  return checkBoolean(value, name) ? flags | flag : flags & ~flag;
}

/** `flags`, changed by those of the options that are given. */
export function flagsOf(flags: number, options: SmbusOptions, at = ''): number {
  flags = withFlag(flags, FORCE, options.force, `${at}force`);
  flags = withFlag(flags, TEN_BIT, options.tenBit, `${at}tenBit`);
  return withFlag(flags, PEC, options.pec, `${at}pec`);
}

/** The address of a target. */
export function addressOf(target: Target): number {
  return target & ADDRESS;
}

/** The kernel's `i2c_client` of one open file. */
export class Client {
  /** What the kernel is known to have. Only a synchronous call that succeeded can know. */
  #selected: Target = UNKNOWN;
  /** Whether I2C_TENBIT or I2C_PEC may ever have been set. */
  #hasFlags = false;
  #isShared = false;
  /** The library's own ways to the device, which do not count as sharing it. */
  readonly own: Pick<Device, 'batch' | 'batchSync' | 'prepare'>;

  constructor(
    readonly device: Device,
    readonly bus: number,
    readonly functions: number,
    /** The flags that `open` was given. */
    readonly defaults: number,
  ) {
    this.own = {
      batch: device.batch.bind(device),
      batchSync: device.batchSync.bind(device),
      prepare: device.prepare.bind(device),
    };
    // Once others make ioctls on the file, nothing about it is known any more.
    for (const name of IOCTL_MEMBERS) {
      const get = (): unknown => {
        this.#isShared = this.#hasFlags = true;
        this.#selected = UNKNOWN;
        return Reflect.get(Object.getPrototypeOf(device), name, device);
      };
      const set = (value: unknown): void => {
        get();
        Object.defineProperty(device, name, { value, writable: true });
      };
      Object.defineProperty(device, name, { get, set, configurable: true });
    }
  }

  /** Throws unless the adapter can do that. Where it cannot, the kernel may just do less. */
  need(capability: Capability, hint?: string): void {
    if ((this.functions & CAPABILITY_BITS[capability]) !== 0) return;
    const description = `the adapter of I2C bus ${this.bus} cannot do ${NAMES[capability] ?? capability}`;
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', description, {
      path: this.device.path,
      hint: hint ?? 'Its capabilities property lists what it can do.',
    });
  }

  /** Checks an address, and that the adapter can reach it in that way. */
  target(address: number, flags: number, name = 'address'): Target {
    if (typeof address === 'number' && (address & 0x7f) === address && (flags & ~FORCE) === 0) {
      return address | flags;
    }
    checkInteger(address, name, 0, ADDRESS);
    if (flags & TEN_BIT) this.need('tenBit');
    else if (address > 0x7f) throw wideAddressError(address, name);
    if (flags & PEC) this.need('pec');
    return address | flags;
  }

  /** Whether a synchronous call can go to `target` with no more ado. */
  isSelected(target: Target): boolean {
    return target === this.#selected;
  }

  /** Selects each target, which fails if a driver holds it, and then makes `call`. */
  async run(targets: Target[], call: BatchCall, options?: CallOptions): Promise<number> {
    const calls = this.#select(targets, call);
    try {
      return (await this.own.batch(calls, options)).at(-1) as number;
    } catch (error) {
      throw this.#explainBatch(error, targets, calls);
    }
  }

  /** `run`, blocking the thread. It comes after all earlier calls, so its address is the last. */
  runSync(targets: Target[], call: BatchCall, options?: CallOptions): number {
    const isReady = targets.length === 1 && targets[0] === this.#selected;
    const calls = isReady ? [call] : this.#select(targets, call);
    try {
      const status = this.own.batchSync(calls, options).at(-1) as number;
      if (!this.#isShared) this.#selected = targets.at(-1) as Target;
      return status;
    } catch (error) {
      throw this.#explainBatch(error, targets, calls);
    }
  }

  /** The error to throw for a call to `targets` that failed. */
  explain(error: unknown, targets: Target[]): unknown {
    return explain(explainRemoval(this.device, error), this.bus, targets.map(addressOf));
  }

  #select(targets: Target[], call: BatchCall): BatchCall[] {
    this.#selected = UNKNOWN;
    const calls: BatchCall[] = [];
    for (const target of targets) {
      this.#hasFlags ||= (target & (TEN_BIT | PEC)) !== 0;
      if (this.#hasFlags)
        calls.push([I2C_TENBIT, target & TEN_BIT ? 1 : 0], [I2C_PEC, target & PEC ? 1 : 0]);
      calls.push([target & FORCE ? I2C_SLAVE_FORCE : I2C_SLAVE, addressOf(target)]);
    }
    calls.push(call);
    return calls;
  }

  #explainBatch(error: unknown, targets: Target[], calls: BatchCall[]): unknown {
    const held = isHeld(error) ? calls[(error as DeviceError).index as number] : undefined;
    return this.explain(error, held ? [held[1] as number] : targets);
  }
}

function wideAddressError(address: number, name: string): RangeError {
  const shifted =
    address > 0xff ? '' : `If it includes the read/write bit, use ${formatAddress(address >> 1)}. `;
  return new RangeError(
    `${name} must be from 0x00 to 0x7f, not ${formatAddress(address)}. ${shifted}` +
      'For a 10-bit address, pass tenBit: true',
  );
}

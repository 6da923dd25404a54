// i2c-dev keeps one address for each open file, which I2C_SMBUS then uses. Here the address is set
// in the same batch as the transfer, so no other call can come between the two.

import { type BatchCall, type CallOptions, type Device, DeviceError } from 'devnode';
import { checkBoolean, checkInteger } from '../../core/arguments/check';
import { batch, isShared, orderedView, queueOf } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import { I2C_PEC, I2C_SLAVE, I2C_SLAVE_FORCE, I2C_TENBIT } from '../../uapi/linux/i2c-dev';
import type { Adapter } from './adapter';
import {
  type Capability,
  CAPABILITY_BITS,
  type I2cCapabilities,
  toCapabilities,
} from './capabilities';
import { explain, formatAddress, isHeld } from './errors';

/** How a chip is addressed. The defaults are those that `open` was given. */
export interface I2cAddressing {
  /** Goes ahead although a kernel driver holds the address, which can upset that driver. */
  force?: boolean | undefined;
  /** The address has 10 bits, not the usual 7. In a `transfer`, set it on each message. */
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

/** What an open i2c-dev file is, and what is known of its address. Its transactions share this. */
export class I2cFile {
  /** The address that the kernel has. Only a synchronous call that succeeded can know it. */
  selected: Target = UNKNOWN;
  /** Whether I2C_TENBIT or I2C_PEC may ever have been set. */
  hasFlags = false;
  /** How many asynchronous calls have yet to settle. Each may still change the address. */
  pendingCalls = 0;
  readonly capabilities: I2cCapabilities;

  constructor(
    readonly bus: number,
    readonly adapter: Adapter,
    /** The flags that `open` was given. */
    readonly defaults: number,
  ) {
    this.capabilities = toCapabilities(adapter.functions);
  }
}

/** Makes calls to chips through the kernel's `i2c_client`, for a bus or for one transaction on it. */
export class Client {
  readonly device: Device;

  constructor(
    device: Device,
    readonly file: I2cFile,
  ) {
    this.device = orderedView(device);
  }

  /** Throws unless the adapter can do that. Where it cannot, the kernel may just do less. */
  need(capability: Capability, hint?: string): void {
    if ((this.file.adapter.functions & CAPABILITY_BITS[capability]) !== 0) return;
    const description = `the adapter of I2C bus ${this.file.bus} cannot do ${NAMES[capability] ?? capability}`;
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

  /** Whether a synchronous call can go to `target` without setting the address. */
  isSelected(target: Target): boolean {
    // A raw ioctl of the program's may have changed it.
    return target === this.file.selected && !isShared(this.device);
  }

  /** Selects each target, which fails if a driver holds it, and then makes `call`. */
  async run(targets: Target[], call: BatchCall, options?: CallOptions): Promise<number> {
    const calls = this.#select(targets, call);
    this.file.pendingCalls++;
    try {
      return (await this.device.batch(calls, options)).at(-1) as number;
    } catch (error) {
      throw this.#explainBatch(error, targets, calls);
    } finally {
      this.file.pendingCalls--;
    }
  }

  /** `run`, blocking the thread. */
  runSync(targets: Target[], call: BatchCall, options?: CallOptions): number {
    const isReady = targets.length === 1 && this.isSelected(targets[0] as Target);
    const calls = isReady ? [call] : this.#select(targets, call);
    try {
      const status = this.device.batchSync(calls, options).at(-1) as number;
      // Inside a transaction, this call has gone ahead of those that wait for its end.
      if (this.file.pendingCalls === 0) this.file.selected = targets.at(-1) as Target;
      return status;
    } catch (error) {
      throw this.#explainBatch(error, targets, calls);
    }
  }

  /** `run` as a step. */
  *step(targets: Target[], call: BatchCall): Steps<void> {
    const calls = this.#select(targets, call);
    this.file.pendingCalls++;
    try {
      yield* batch(this.device, calls);
    } catch (error) {
      throw this.#explainBatch(error, targets, calls);
    } finally {
      this.file.pendingCalls--;
    }
  }

  /** The error to throw for a call to `targets` that failed. */
  explain(error: unknown, targets: Target[]): unknown {
    return explain(error, this.file, targets.map(addressOf));
  }

  #select(targets: Target[], call: BatchCall): BatchCall[] {
    const { file, device } = this;
    file.selected = UNKNOWN;
    // A transaction that this call has to wait for may yet set the flags.
    const mayChange = isShared(device) || queueOf(device).isHeld;
    const calls: BatchCall[] = [];
    for (const target of targets) {
      file.hasFlags ||= (target & (TEN_BIT | PEC)) !== 0;
      if (file.hasFlags || mayChange) {
        calls.push([I2C_TENBIT, target & TEN_BIT ? 1 : 0], [I2C_PEC, target & PEC ? 1 : 0]);
      }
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

// Waiting for a UIO device's interrupt. The generic drivers cannot quieten a device, so their
// handlers mask the interrupt, and the program unmasks it once it has dealt with the cause.

import { type Device, DeviceError, openSync } from 'devnode';
import { isDriverError, reword } from '../handle/failure';
import { closeRemoved, explainRemoval } from '../handle/removal';
import { perform, type Steps } from '../../core/queue/steps';
import { attribute } from '../../core/linux/attribute';
import { EBUSY } from '../../core/linux/errno';
import { driverOf, sysfsPath } from '../../core/linux/sysfs';

/** An interrupt of a UIO device. */
export interface UioInterrupt {
  /** How many the device has had since its driver took it. It wraps at 2^32. */
  count: number;
  /** How many more came since the last one that was given, or since the open. */
  missed: number;
}

/** `write` is the driver's irqcontrol, as in uio_pdrv_genirq, and `pci` is for uio_pci_generic. */
type Rearming = 'write' | 'pci' | 'none';

const UNMASK = Buffer.of(1, 0, 0, 0);
/** PCI_COMMAND, and PCI_COMMAND_INTX_DISABLE. QEMU does not notice a write of the high byte alone. */
const COMMAND = { position: 4 };
const INTX_DISABLE = 0x400;

export class Interrupts {
  readonly #device: Device;
  readonly #folder: string;
  #rearming: Rearming;
  #config: Device | undefined;
  #count: number;
  /** Whether an interrupt has been given, and not yet been followed by an unmasking. */
  #isHandled = false;
  #isWaiting = false;

  constructor(device: Device, rearm: boolean) {
    const stat = device.stat();
    this.#device = device;
    this.#folder = sysfsPath(stat);
    this.#rearming = !rearm ? 'none' : driverOf(stat) === 'uio_pci_generic' ? 'pci' : 'write';
    this.#count = this.#readTotal();
  }

  *next(): Steps<UioInterrupt> {
    const device = this.#device;
    if (this.#isWaiting) {
      throw new DeviceError('EBUSY', 'another call is waiting for the interrupt', {
        errno: EBUSY,
        path: device.path,
        hint: 'One part of the program has to deal with each interrupt before the next is let in.',
      });
    }
    this.#isWaiting = true;
    try {
      // Unmasking an interrupt that nobody has dealt with yet would have it counted twice.
      if (!device.closed && (this.#isHandled || this.#readTotal() === this.#count)) {
        yield* this.#unmask();
      }
      this.#isHandled = false;
      const bytes = yield* perform({
        run: (options) => device.read(4, options),
        runSync: (options) => device.readSync(4, options),
      });
      const count = (bytes as Buffer).readUInt32LE();
      const missed = Math.max(0, (count - this.#count - 1) | 0);
      this.#count = count;
      this.#isHandled = true;
      return { count, missed };
    } catch (error) {
      throw this.#explain(error);
    } finally {
      this.#isWaiting = false;
    }
  }

  #readTotal(): number {
    return Number(attribute(this.#folder, 'event') ?? 0);
  }

  *#unmask(): Steps<void> {
    const device = this.#device;
    if (this.#rearming === 'pci') this.#unmaskPci();
    if (this.#rearming !== 'write') return;
    try {
      yield* perform({
        run: (options) => device.write(UNMASK, options),
        runSync: (options) => device.writeSync(UNMASK, options),
      });
    } catch (error) {
      if (!isDriverError(error) || error.code !== 'ENOSYS') throw error;
      // A driver with no irqcontrol quietens its device by itself.
      this.#rearming = 'none';
    }
  }

  #unmaskPci(): void {
    if (this.#config === undefined) {
      const config = openSync(`${this.#folder}/device/config`, { expect: { type: 'file' } });
      this.#device.once('close', () => config.closeSync());
      this.#config = config;
    }
    const command = this.#config.readSync(2, COMMAND) as Buffer;
    if ((command.readUInt16LE() & INTX_DISABLE) === 0) return;
    command.writeUInt16LE(command.readUInt16LE() & ~INTX_DISABLE);
    this.#config.writeSync(command, COMMAND);
  }

  /** EIO means a device that is gone, or one with no interrupt. Only the first has lost its name. */
  #explain(failure: unknown): unknown {
    if (isDriverError(failure) && attribute(this.#folder, 'name') === undefined) {
      closeRemoved(this.#device);
    }
    const error = explainRemoval(this.#device, failure);
    if (!isDriverError(error) || error.code !== 'EIO') return error;
    const hint = 'Give it one in the device tree, or poll its registers.';
    return reword(error, 'the device has no interrupt', { hint }, 'ERR_DEVICE_UNSUPPORTED');
  }
}

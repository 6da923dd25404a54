// Waiting for a UIO device's interrupt. The generic drivers cannot quieten a device, so their
// handlers mask the interrupt, and the program unmasks it once it has dealt with the cause.

import { type Device, DeviceError } from 'devnode';
import { isDriverError, reword } from '../handle/failure';
import { openCompanion, tryOpenCompanion } from '../handle/companion';
import { noteRemoved, write } from '../../core/device/steps';
import { stopError } from '../../core/errors/stop-error';
import { perform, type Steps } from '../../core/queue/steps';
import { attribute } from '../../core/linux/attribute';
import { EBUSY } from '../../core/linux/errno';
import { driverOf, sysfsPath } from '../../core/linux/sysfs';

/** An interrupt of a UIO device. */
export interface UioInterrupt {
  /** How many the device has had since its driver took it. It wraps at 2^32. */
  count: number;
  /** How many more came since the last one that was returned, or since the open. */
  missed: number;
}

/** `write` is the driver's irqcontrol, as in uio_pdrv_genirq, and `pci` is for uio_pci_generic. */
type Rearming = 'write' | 'pci' | 'none';

const UNMASK = Buffer.of(1, 0, 0, 0);
/** PCI_COMMAND, and PCI_COMMAND_INTX_DISABLE. QEMU does not notice a write of the high byte alone. */
const COMMAND = { position: 4 };
const INTX_DISABLE = 0x400;
const CONFIG_FILE = { expect: { type: 'file' } } as const;

export class Interrupts {
  readonly #device: Device;
  readonly #folder: string;
  #rearming: Rearming;
  #config: Device | undefined;
  #count: number;
  /** Whether an interrupt has been returned, and not yet been followed by an unmasking. */
  #isHandled = false;
  #isWaiting = false;

  constructor(device: Device, rearm: boolean) {
    const stat = device.stat();
    this.#device = device;
    this.#folder = sysfsPath(stat);
    this.#rearming = !rearm ? 'none' : driverOf(stat) === 'uio_pci_generic' ? 'pci' : 'write';
    this.#count = this.#readTotal();
  }

  /** Opens what unmasking needs, while the process may still do so. */
  *prepare(): Steps<void> {
    if (this.#rearming !== 'pci') return;
    this.#config = yield* tryOpenCompanion(this.#device, this.#configPath, CONFIG_FILE);
  }

  get #configPath(): string {
    return `${this.#folder}/device/config`;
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
        syscall: 'read',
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
    if (this.#rearming === 'pci') yield* this.#unmaskPci();
    if (this.#rearming !== 'write') return;
    try {
      yield* write(device, UNMASK);
    } catch (error) {
      if (!isDriverError(error) || error.code !== 'ENOSYS') throw error;
      // A driver with no irqcontrol quietens its device by itself.
      this.#rearming = 'none';
    }
  }

  *#unmaskPci(): Steps<void> {
    const config = (this.#config ??= yield* openCompanion(
      this.#device,
      this.#configPath,
      CONFIG_FILE,
    ));
    const command = (yield* perform({
      run: (options) => config.read(2, { ...options, ...COMMAND }),
      runSync: (options) => config.readSync(2, { ...options, ...COMMAND }),
    })) as Buffer;
    if ((command.readUInt16LE() & INTX_DISABLE) === 0) return;
    command.writeUInt16LE(command.readUInt16LE() & ~INTX_DISABLE);
    yield* write(config, command, COMMAND.position);
  }

  /** EIO means a device that is gone, or one with no interrupt. Only the first has lost its name. */
  #explain(error: unknown): unknown {
    if (isDriverError(error) && attribute(this.#folder, 'name') === undefined) {
      noteRemoved(this.#device);
      const { errno, syscall, path } = error;
      return stopError('disconnected', { errno, syscall, path, cause: error });
    }
    if (!isDriverError(error) || error.code !== 'EIO') return error;
    const hint = 'Give it one in the device tree, or poll its registers.';
    return reword(error, 'the device has no interrupt', { hint }, 'ERR_DEVICE_UNSUPPORTED');
  }
}

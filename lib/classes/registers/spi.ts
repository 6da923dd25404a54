// An access to a register as an SPI message: the address with its flags, and then the data.

import type { CallOptions } from 'devnode';
import { checkChoice, checkInteger, checkOptions } from '../../core/arguments/check';
import type { SpiDevice } from '../spi';
import type { ChipSelection, Protocol } from './bus-wire';
import { type Declaration, nameOf } from './register';
import { addressed, checkAddress } from './wire';

/** How a chip on SPI tells a read from a write. The bits are masks on the register's address. */
export interface SpiFraming {
  /** Set to read and cleared to write. With no `writeBit`, it is the top bit by default. */
  readBit?: number | undefined;
  /** Set to write and cleared to read. */
  writeBit?: number | undefined;
  /** Set for an access of several bytes, on a chip that needs that to advance its address. */
  burstBit?: number | undefined;
  /** How many bytes pass between the address and the data of a read. Default 0. */
  dummyBytes?: number | undefined;
  /** How many bytes a register's address has, high byte first. Default 1. */
  registerBytes?: 1 | 2 | undefined;
}

/** What `Chip.onSpi` accepts. */
export interface SpiChipOptions extends SpiFraming, ChipSelection<SpiDevice> {}

export type Framing = Record<keyof SpiFraming, number>;

/** Checks the options, which may have `otherKeys` too, and fills in the defaults. */
export function checkFraming(options: SpiFraming = {}, otherKeys: string[] = []): Framing {
  const keys = ['readBit', 'writeBit', 'burstBit', 'dummyBytes', 'registerBytes'];
  checkOptions(options, [...keys, ...otherKeys]);
  const registerBytes = checkChoice(options.registerBytes ?? 1, 'registerBytes', [1, 2]);
  const all = 256 ** registerBytes - 1;
  const writeBit = checkInteger(options.writeBit ?? 0, 'writeBit', 0, all);
  const readBit = checkInteger(
    options.readBit ?? (writeBit ? 0 : (all + 1) / 2),
    'readBit',
    0,
    all,
  );
  const burstBit = checkInteger(options.burstBit ?? 0, 'burstBit', 0, all);
  const dummyBytes = checkInteger(options.dummyBytes ?? 0, 'dummyBytes', 0, 255);
  if (readBit === writeBit) throw new RangeError('readBit and writeBit must differ');
  if (burstBit & (readBit | writeBit)) {
    throw new RangeError('burstBit must not overlap readBit or writeBit');
  }
  return { readBit, writeBit, burstBit, dummyBytes, registerBytes };
}

export class SpiProtocol implements Protocol<SpiDevice> {
  readonly staysSelected = false;

  constructor(private readonly framing: Framing) {}

  check(register: Declaration): void {
    const { registerBytes, burstBit } = this.framing;
    if ((checkAddress(register, registerBytes) & burstBit) === 0) return;
    throw new RangeError(`the address of ${nameOf(register)} overlaps burstBit`);
  }

  async read(spi: SpiDevice, register: Declaration, options?: CallOptions): Promise<Buffer> {
    const { readBit, dummyBytes } = this.framing;
    const { size } = register;
    if (spi.settings.threeWire) {
      const segments = [
        { tx: this.#start(register, readBit, 0) },
        { rx: dummyBytes + size },
      ] as const;
      return (await spi.message(segments, options))[1].subarray(dummyBytes);
    }
    const message = this.#start(register, readBit, dummyBytes + size);
    return (await spi.transfer(message, options)).subarray(-size);
  }

  write(spi: SpiDevice, register: Declaration, bytes: Buffer, options?: CallOptions) {
    const message = this.#start(register, this.framing.writeBit, bytes.length);
    message.set(bytes, this.framing.registerBytes);
    return spi.write(message, options);
  }

  #start({ address, size }: Declaration, flag: number, room: number): Buffer {
    const { readBit, writeBit, burstBit, registerBytes } = this.framing;
    const command = (address & ~(readBit | writeBit)) | flag | (size > 1 ? burstBit : 0);
    return addressed(command, registerBytes, room);
  }
}

// An access to a register as an I2C call. SMBus calls come first: they put the same bytes on the wire,
// every kind of adapter has some, and they carry a PEC if the bus was opened with one.

import { type CallOptions, DeviceError } from 'devnode';
import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../core/arguments/check';
import type { I2cAddressing, I2cBus, I2cOptions } from '../i2c';
import type { ChipSelection, Protocol } from './bus-wire';
import { type Declaration, nameOf } from './register';
import { addressed, checkAddress } from './wire';

/** What `Chip.onI2c` accepts. */
export interface I2cChipOptions extends ChipSelection<I2cBus>, I2cAddressing {
  /** How many bytes a register's address has, high byte first. Default 1. */
  registerBytes?: 1 | 2 | undefined;
}

const SMBUS_BLOCK_BYTES = 32;

export class I2cProtocol implements Protocol<I2cBus> {
  readonly staysSelected = true;
  readonly #registerBytes: number;
  readonly #addressing: I2cAddressing | undefined;

  constructor(
    private readonly address: number,
    options: I2cChipOptions = {},
  ) {
    checkOptions(options, ['registerBytes', 'select', 'deselect', 'force', 'tenBit']);
    const { registerBytes = 1, force, tenBit } = options;
    checkBoolean(force ?? false, 'force');
    checkBoolean(tenBit ?? false, 'tenBit');
    // The bus knows whether it was opened for 10-bit addresses.
    checkInteger(address, 'address', 0, 0x3ff);
    this.#registerBytes = checkChoice(registerBytes, 'registerBytes', [1, 2]);
    if (force !== undefined || tenBit !== undefined) this.#addressing = { force, tenBit };
  }

  check(register: Declaration): void {
    checkAddress(register, this.#registerBytes);
  }

  async read(bus: I2cBus, register: Declaration, waiting?: CallOptions): Promise<Buffer> {
    const { address } = this;
    const { address: number, size } = register;
    const can = bus.capabilities;
    const options = this.#optionsFor(waiting);
    if (this.#registerBytes === 1) {
      if (size === 1 && can.readByte)
        return bytesOf(await bus.readByte(address, number, options), 1);
      if (size === 2 && can.readWord)
        return bytesOf(await bus.readWord(address, number, options), 2);
      if (size <= SMBUS_BLOCK_BYTES && can.readI2cBlock) {
        const block = await bus.readI2cBlock(address, number, size, options);
        if (block.length === size) return block;
        throw unsupported(bus, 'read', register);
      }
    }
    if (can.i2c) {
      const { tenBit, ...rest } = options ?? {};
      const write = { address, tenBit, write: addressed(number, this.#registerBytes) };
      return (await bus.transfer([write, { address, tenBit, read: size }], rest))[1];
    }
    if (this.#registerBytes === 1 || size > 1 || !can.writeByte || !can.receiveByte) {
      throw unsupported(bus, 'read', register);
    }
    // The low byte of the address goes as if it were data, which sets the chip's pointer.
    return await bus.transaction(async (tx) => {
      await tx.writeByte(address, number >> 8, number & 0xff, this.#addressing);
      return bytesOf(await tx.receiveByte(address, this.#addressing), 1);
    }, waiting);
  }

  write(
    bus: I2cBus,
    register: Declaration,
    bytes: Buffer,
    waiting?: CallOptions,
  ): Promise<unknown> {
    const { address } = this;
    const can = bus.capabilities;
    const options = this.#optionsFor(waiting);
    const message = Buffer.concat([addressed(register.address, this.#registerBytes), bytes]);
    const [command, data] = [message.readUInt8(), message.subarray(1)];
    if (data.length === 1 && can.writeByte) {
      return bus.writeByte(address, command, data.readUInt8(), options);
    }
    if (data.length === 2 && can.writeWord) {
      return bus.writeWord(address, command, data.readUInt16LE(), options);
    }
    if (data.length <= SMBUS_BLOCK_BYTES && can.writeI2cBlock) {
      return bus.writeI2cBlock(address, command, data, options);
    }
    if (!can.i2c) throw unsupported(bus, 'write', register);
    return bus.write(address, message, options);
  }

  #optionsFor(waiting: CallOptions | undefined): I2cOptions | undefined {
    return this.#addressing ? { ...waiting, ...this.#addressing } : waiting;
  }
}

/** SMBus takes the first byte on the wire for the low one. */
function bytesOf(word: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(word, 0, size);
  return bytes;
}

function unsupported(bus: I2cBus, verb: string, register: Declaration): DeviceError {
  const access = `${verb} the ${register.size} bytes of ${nameOf(register)} in one call`;
  return new DeviceError(
    'ERR_DEVICE_UNSUPPORTED',
    `the adapter of I2C bus ${bus.number} cannot ${access}`,
    { path: bus.path, hint: 'It knows only SMBus, or a part of that. Declare smaller registers.' },
  );
}

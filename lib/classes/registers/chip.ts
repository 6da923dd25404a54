import type { CallOptions, Mapping, TransactionOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkFunction, checkOptions } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { checkMilliseconds } from '../../core/arguments/milliseconds';
import { sleep } from '../../core/device/steps';
import { stopError } from '../../core/errors/stop-error';
import { runSteps } from '../../core/queue/steps';
import { Deadline } from '../../core/time/deadline';
import type { I2cBus } from '../i2c';
import type { SpiDevice } from '../spi';
import { BusWire, checkHandle } from './bus-wire';
import { type I2cChipOptions, I2cProtocol } from './i2c';
import { MappingWire } from './mapping-wire';
import {
  checkRegister,
  type Declaration,
  nameOf,
  type Register,
  type RegisterAccess,
  withBits,
} from './register';
import { checkFraming, type SpiChipOptions, SpiProtocol } from './spi';
import type { Wire } from './wire';

/** What `Chip.waitFor` accepts. */
export interface ChipWaitOptions extends CallOptions {
  /** The pause between two reads. Default 5. */
  intervalMs?: number | undefined;
}

/**
 * A chip's registers, over I2C, SPI or mapped memory. Get one from `Chip.onI2c`, `Chip.onSpi` or
 * `Chip.onMapping`. It holds nothing open, and a wrong value is refused before any call is made.
 */
export class Chip {
  readonly #wire: Wire;

  private constructor(wire: Wire) {
    if (typeof wire?.check !== 'function') {
      throw new TypeError('Chip objects are not made with new: call Chip.onI2c() or Chip.onSpi()');
    }
    this.#wire = wire;
  }

  /**
   * The chip at `address`. `bus` may be the `tx` of a transaction. An adapter that has only SMBus
   * will do, wherever SMBus can carry the access.
   *
   * SMBus carries blocks of up to 32 bytes, and with `registerBytes: 2` it reads only single bytes.
   * Anything more is `ERR_DEVICE_UNSUPPORTED`.
   * @example
   * const barometer = Chip.onI2c(bus, 0x76, { select: (tx) => tx.sendByte(0x70, 1 << 3) });
   * const id = await barometer.read(register(0xd0));
   */
  static onI2c(bus: I2cBus, address: number, options?: I2cChipOptions): Chip {
    checkHandle(bus, 'readI2cBlock', 'an I2cBus');
    return new this(new BusWire(bus, new I2cProtocol(address, options), options));
  }

  /**
   * The chip behind an SPI device, which may be the `tx` of a transaction.
   * @example
   * const accelerometer = Chip.onSpi(spi, { readBit: 0x80, burstBit: 0x40 });
   */
  static onSpi(spi: SpiDevice, options?: SpiChipOptions): Chip {
    checkHandle(spi, 'maxMessageBytes', 'an SpiDevice');
    const protocol = new SpiProtocol(checkFraming(options, ['select', 'deselect']));
    return new this(new BusWire(spi, protocol, options));
  }

  /**
   * Registers in mapped memory. An address is an offset, and each read or write is one access of the
   * register's width, in the CPU's byte order.
   */
  static onMapping(mapping: Mapping): Chip {
    checkHandle(mapping, 'read32', 'a Mapping');
    return new this(new MappingWire(mapping));
  }

  /** Reads a register: a number, an object of its fields, or the value of its C type. */
  async read<Value>(
    register: Register<Value, never, 'r' | 'rw'>,
    options?: CallOptions,
  ): Promise<Value> {
    const declared = this.#check(register, 'r', options);
    return register.decode(await this.#wire.read(declared, options));
  }

  /** Writes a whole register. The bits that `value` does not name are 0. */
  async write<In>(
    register: Register<unknown, In, 'w' | 'rw'>,
    value: NoInfer<In>,
    options?: CallOptions,
  ): Promise<void> {
    const declared = this.#check(register, 'w', options);
    await this.#wire.write(declared, declared.encode(value), options);
  }

  /** Reads a register, changes the fields that are named and writes it back, in one transaction. */
  async update<In>(
    register: Register<unknown, In, 'rw'>,
    changes: NoInfer<In>,
    options?: TransactionOptions,
  ): Promise<void> {
    const declared = this.#check(register, 'rw');
    const bits = declared.bitsOf(changes);
    await this.#wire.transaction(
      async (tx) => tx.write(declared, withBits(await tx.read(declared), bits)),
      options,
    );
  }

  /**
   * Reads a register until the fields that are named have those values, and returns that reading. The
   * bus is free between the reads.
   * @throws `ETIMEDOUT`, whose message has the last reading.
   */
  async waitFor<Value, In>(
    register: Register<Value, In, 'r' | 'rw'>,
    expected: NoInfer<In>,
    options?: ChipWaitOptions,
  ): Promise<Value> {
    const [declared, wire] = [this.#check(register, 'r'), this.#wire];
    const bits = declared.bitsOf(expected);
    const deadline = new Deadline(options, [...CALL_KEYS, 'intervalMs']);
    const intervalMs = checkMilliseconds(options?.intervalMs ?? 5, 'intervalMs');
    const path = wire.device?.path;
    let bytes: Buffer | undefined;
    try {
      for (;;) {
        bytes = await wire.read(declared, deadline.next());
        if (withBits(bytes, bits).equals(bytes)) return register.decode(bytes);
        await runSteps(sleep(intervalMs, wire.device), path, deadline.next());
        deadline.check(path);
      }
    } catch (error) {
      if (!bytes || codeOf(error) !== 'ETIMEDOUT' || deadline.remainingMs > 0) throw error;
      const last = JSON.stringify(register.decode(bytes), (_, one: unknown) =>
        typeof one === 'bigint' ? String(one) : one,
      );
      const hint = `The last reading of ${nameOf(declared)} was ${last}.`;
      throw stopError('timeout', { path, hint });
    }
  }

  /** Runs `fn` with the bus or the mapping to itself. Make the calls inside on `tx`. */
  async transaction<T>(
    fn: (tx: Chip) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    checkFunction(fn, 'fn');
    return await this.#wire.transaction((wire) => fn(new Chip(wire)), options);
  }

  #check(register: unknown, needs: RegisterAccess, options?: CallOptions): Declaration {
    const declared = checkRegister(register, needs);
    checkOptions(options, CALL_KEYS);
    this.#wire.check(declared);
    return declared;
  }
}

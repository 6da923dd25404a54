import { checkInteger, checkString, show } from '../../core/arguments/check';
import { activate } from '../../core/backend/current';
import type { InputDescription } from '../../classes/input/description';
import type { CallEvent } from '../trace/event';
import { trace } from '../trace/tracer';
import { type AttributeValue, checkAttributeName, SimulatedAttribute } from './attribute';
import { text } from './file-tree';
import { SimulatedCan, type SimulatedCanOptions } from './can';
import { SimulatedDevice, type SimulatedDeviceOptions } from './device';
import { SimulatedGpio, type SimulatedGpioOptions } from './gpio';
import { checkNoOptions, SimulatedI2cBus } from './i2c';
import type { NodeOptions } from './identity';
import { SimulatedInput } from './input';
import { Machine } from './machine';
import { SimulatedPwm, type SimulatedPwmOptions } from './pwm';
import { SimulatedSerial } from './serial';
import { SimulatedSpi } from './spi';
import { SimulatedUio, type SimulatedUioOptions } from './uio';

/** A machine that has only the devices that are added to it. `simulate` returns one. */
export class Board {
  /** Every call that the program has made, oldest first. Set its `length` to 0 to start afresh. */
  readonly calls: CallEvent[] = [];
  readonly #machine = new Machine();
  readonly #buses = new Map<number, SimulatedI2cBus>();
  readonly #canBuses = new Map<string, SimulatedCan>();
  readonly #deactivate = activate(trace(this.#machine, (event) => this.calls.push(event)));

  /**
   * Adds a character device with a driver of your own.
   * @throws An Error if another device has the path or the number.
   * @example
   * const meter = board.device('/dev/meter', { major: 240 });
   * meter.onIoctl(GET_CONFIG, () => ({ rate: 8000 }));
   */
  device(path: string, options: SimulatedDeviceOptions = {}): SimulatedDevice {
    return new SimulatedDevice(this.#machine, path, options);
  }

  /**
   * Adds an attribute in sysfs that belongs to no node, as those of LEDs and of hwmon do.
   * @example
   * const led = board.attribute('/sys/class/leds/act/brightness', 0);
   */
  attribute(path: string, value: AttributeValue): SimulatedAttribute {
    if (!checkString(path, 'path').startsWith('/sys/')) {
      throw new TypeError(`path must be in /sys, not ${show(path)}`);
    }
    const added = new SimulatedAttribute(value, checkAttributeName(path.slice(1)));
    this.#machine.claim([path]);
    this.#machine.tree.add(path, text(added.file));
    return added;
  }

  /**
   * Adds a serial port.
   * @example
   * const modem = board.serial('/dev/ttyUSB0', { vendorId: 0x0403, serialNumber: 'A1' });
   * modem.onWrite(() => modem.send('OK\r\n'));
   */
  serial(path: string, options: NodeOptions = {}): SimulatedSerial {
    return new SimulatedSerial(this.#machine, path, options);
  }

  /**
   * The I2C bus with that number, as in `/dev/i2c-1`, which is added if there is none.
   * @example
   * const sensor = board.i2c(1).chip(0x48);
   */
  i2c(bus: number, options: NodeOptions = {}): SimulatedI2cBus {
    checkInteger(bus, 'bus', 0, 0xf_ffff);
    if (this.#buses.has(bus)) checkNoOptions(options, `bus ${bus}`);
    const found = this.#buses.get(bus) ?? new SimulatedI2cBus(this.#machine, bus, options);
    this.#buses.set(bus, found);
    return found;
  }

  /**
   * Adds an SPI device.
   * @example
   * board.spi('/dev/spidev0.0').onTransfer((tx) => tx);
   */
  spi(path: string, options: NodeOptions = {}): SimulatedSpi {
    return new SimulatedSpi(this.#machine, path, options);
  }

  /**
   * Adds a GPIO chip.
   * @example
   * const pins = board.gpio('/dev/gpiochip0', { lines: ['LED', 'BUTTON'] });
   */
  gpio(path: string, options: SimulatedGpioOptions = {}): SimulatedGpio {
    return new SimulatedGpio(this.#machine, path, options);
  }

  /**
   * Adds an input device, which is described as for `VirtualInput.create`.
   * @example
   * const pad = board.input('/dev/input/event0', { name: 'gpio-keys', keys: ['KEY_POWER'] });
   */
  input(path: string, description: InputDescription): SimulatedInput {
    return new SimulatedInput(this.#machine, path, description);
  }

  /**
   * Adds a UIO device.
   * @example
   * const fpga = board.uio('/dev/uio0', { name: 'motor-control', maps: [{ size: 4096 }] });
   */
  uio(path: string, options: SimulatedUioOptions = {}): SimulatedUio {
    return new SimulatedUio(this.#machine, path, options);
  }

  /**
   * Adds the PWM chip with that number, as in `pwmchip0`.
   * @example
   * const outputs = board.pwm(0, { channelCount: 4 });
   */
  pwm(chip: number, options: SimulatedPwmOptions = {}): SimulatedPwm {
    return new SimulatedPwm(this.#machine, chip, options);
  }

  /**
   * The CAN interface with that name, which is added if there is none.
   * @example
   * board.can('can0').send({ id: 0x123, data: [1, 2] });
   */
  can(name: string, options: SimulatedCanOptions = {}): SimulatedCan {
    if (this.#canBuses.has(name)) checkNoOptions(options, name);
    const found = this.#canBuses.get(name) ?? new SimulatedCan(this.#machine, name, options);
    this.#canBuses.set(name, found);
    return found;
  }

  /**
   * Ends the simulation, after which devnode sees the real machine again. Calls on devices that are
   * still open fail with `ERR_DEVICE_CLOSED`. Closing twice is fine.
   */
  close(): void {
    this.#machine.end();
    this.#deactivate();
  }

  /** `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }
}

/**
 * Starts a simulation. Until it is closed, devnode sees only the devices that you add to it, on any
 * system, and nothing in this thread reaches a real one.
 *
 * @throws An Error if a simulation or a replay is active already.
 * @example
 * using board = simulate();
 * board.i2c(1).chip(0x48).registers.set([0x19, 0x80]);
 * assert.equal(await readTemperature(), 25.5);
 */
export function simulate(): Board {
  return new Board();
}

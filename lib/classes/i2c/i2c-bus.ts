import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkInteger, checkOptions, checkOwnPart } from '../../core/arguments/check';
import { asBuffer } from '../handle/arguments';
import { type BusOpenOptions, OPEN_KEYS, openNode } from '../handle/open';
import { ioctl } from '../handle/steps';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { I2C_FUNCS } from '../../uapi/linux/i2c-dev';
import { type I2cCapabilities, toCapabilities } from './capabilities';
import { Client, flagsOf, type I2cAddressing, type I2cOptions, PEC } from './client';
import {
  type I2cMessage,
  type I2cResults,
  type I2cTransferOptions,
  type PreparedTransfer,
  Transaction,
} from './messages';
import { type I2cScanOptions, type I2cScanResult, scan } from './scan';
import { Smbus } from './smbus';
import { I2C_KEYS } from './smbus-caller';

/** What `I2cBus.open` accepts. `force`, `tenBit` and `pec` are the defaults of each call. */
export interface I2cOpenOptions extends I2cAddressing, BusOpenOptions {
  /** Sends and checks a packet error code in the SMBus calls that can have one. */
  pec?: boolean | undefined;
}

const I2C_MAJOR = 89;
const TRANSFER_KEYS = [...CALL_KEYS, 'force'];

/**
 * An I2C or SMBus adapter, through the kernel's i2c-dev driver. Get one from `I2cBus.open`. Calls
 * run in the order they were made, and each names its chip by the 7-bit address.
 *
 * A call to a chip fails with an `I2cError`: `ENXIO` or `EREMOTEIO` if nothing answers, `EBUSY` if
 * a kernel driver holds the address, and `ERR_DEVICE_UNSUPPORTED` if the adapter lacks the
 * capability.
 */
export class I2cBus extends Smbus {
  /** The adapter's number, as in `/dev/i2c-1`. */
  readonly number: number;
  /** What the adapter can do. A call that needs more fails with `ERR_DEVICE_UNSUPPORTED`. */
  readonly capabilities: I2cCapabilities;
  readonly #client: Client;

  private constructor(client: Client) {
    super(checkOwnPart(client, Client, 'I2cBus'));
    this.number = client.bus;
    this.capabilities = toCapabilities(client.functions);
    this.#client = client;
  }

  /**
   * Opens an adapter by its path, such as `/dev/i2c-1`, or by its number.
   *
   * @throws `ENOENT` if I2C is not enabled or the module i2c-dev is not loaded, `EACCES` if the
   * user may not open the node, and `ERR_DEVICE_MISMATCH` if it is not i2c-dev's.
   * @example
   * await using bus = await I2cBus.open(1);
   */
  static open(bus: string | number, options?: I2cOpenOptions): Promise<I2cBus> {
    return runSteps(I2cBus.#open(bus, options), pathOf(bus), callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(bus: string | number, options?: I2cOpenOptions): I2cBus {
    return runStepsSync(I2cBus.#open(bus, options), pathOf(bus), callOptions(options));
  }

  static *#open(bus: string | number, options: I2cOpenOptions = {}): Steps<I2cBus> {
    if (typeof bus === 'number') checkInteger(bus, 'bus', 0, 0xf_ffff);
    checkOptions(options, [...OPEN_KEYS, 'force', 'tenBit', 'pec']);
    const defaults = flagsOf(0, options);
    return yield* openNode(pathOf(bus), { major: I2C_MAJOR }, options, function* (device) {
      const functions = yield* ioctl(device, I2C_FUNCS);
      return new I2cBus(new Client(device, device.stat().minor, Number(functions), defaults));
    });
  }

  /**
   * Reads `size` bytes from a chip, with no register number before them.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `ERR_DEVICE_LIMIT` past 8192
   * bytes.
   * @example
   * const measurement = await bus.read(0x44, 6);
   */
  async read(address: number, size: number, options?: I2cOptions): Promise<Buffer> {
    return (await this.#readOnly(address, size, options).run(callOptions(options)))[0] as Buffer;
  }

  /** `read`, blocking the thread. */
  readSync(address: number, size: number, options?: I2cOptions): Buffer {
    return this.#readOnly(address, size, options).runSync(callOptions(options))[0] as Buffer;
  }

  /**
   * Writes `data` to a chip as one message, and gives its length.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `ERR_DEVICE_LIMIT` past 8192
   * bytes.
   * @example
   * await bus.write(0x44, Buffer.of(0x24, 0x00));
   */
  async write(address: number, data: ArrayBufferView, options?: I2cOptions): Promise<number> {
    const write = asBuffer(data, 'data');
    const { length } = write;
    await this.#single({ address, write }, options).run(callOptions(options));
    return length;
  }

  /** `write`, blocking the thread. */
  writeSync(address: number, data: ArrayBufferView, options?: I2cOptions): number {
    const write = asBuffer(data, 'data');
    this.#single({ address, write }, options).runSync(callOptions(options));
    return write.length;
  }

  /**
   * Sends several messages with a repeated start between them and one stop at the end (`I2C_RDWR`).
   * Gives a Buffer for each read, and null for each write.
   *
   * @throws `ENXIO` or `EREMOTEIO` if a chip does not answer, `ERR_DEVICE_LIMIT` past 42 messages
   * or 8192 bytes in one, and `ERR_DEVICE_UNSUPPORTED` on an adapter that knows only SMBus.
   * @example
   * const [, page] = await bus.transfer([
   *   { address: 0x50, write: Buffer.of(0x01, 0x00) },
   *   { address: 0x50, read: 64 },
   * ]);
   */
  async transfer<const Messages extends readonly I2cMessage[]>(
    messages: Messages,
    options?: I2cTransferOptions,
  ): Promise<I2cResults<Messages>> {
    const transaction = this.#combined(messages, options);
    return (await transaction.run(callOptions(options))) as I2cResults<Messages>;
  }

  /** `transfer`, blocking the thread. */
  transferSync<const Messages extends readonly I2cMessage[]>(
    messages: Messages,
    options?: I2cTransferOptions,
  ): I2cResults<Messages> {
    return this.#combined(messages, options).runSync(callOptions(options)) as I2cResults<Messages>;
  }

  /**
   * Checks the messages of a `transfer` once, for a loop that sends them many times or for sampling
   * at a steady rate. Nothing is sent until you run it.
   *
   * @throws A TypeError or RangeError for a wrong message, and `ERR_DEVICE_UNSUPPORTED` on an
   * adapter that knows only SMBus.
   * @example
   * const sensor = bus.prepare([{ address: 0x48, write: Buffer.of(0) }, { address: 0x48, read: 2 }]);
   * const [, reading] = await sensor.run();
   */
  prepare<const Messages extends readonly I2cMessage[]>(
    messages: Messages,
    options?: Pick<I2cTransferOptions, 'force'>,
  ): PreparedTransfer<I2cResults<Messages>> {
    const transaction = new Transaction(this.#client).addAll(
      messages,
      this.#flags(options, ['force']),
    );
    return {
      run: async (waiting) => (await transaction.refresh().run(waiting)) as I2cResults<Messages>,
      runSync: (waiting) => transaction.refresh().runSync(waiting) as I2cResults<Messages>,
      sample: (sampling) => transaction.refresh().sample(sampling),
    };
  }

  /**
   * Lists the addresses that answer or that a kernel driver holds, probing as i2cdetect does. No
   * probe is safe for every chip.
   *
   * @throws `ERR_DEVICE_UNSUPPORTED` if the adapter cannot make the probe, and the errno of any
   * fault of the bus.
   * @example
   * for (const { address, busy } of await bus.scan()) console.log(address.toString(16), busy);
   */
  scan(options?: I2cScanOptions): Promise<I2cScanResult[]> {
    return runSteps(scan(this, this.#client, options), this.path, callOptions(options));
  }

  /** `scan`, blocking the thread. */
  scanSync(options?: I2cScanOptions): I2cScanResult[] {
    return runStepsSync(scan(this, this.#client, options), this.path, callOptions(options));
  }

  #readOnly(address: number, size: number, options: I2cOptions | undefined): Transaction {
    return this.#single({ address, read: checkInteger(size, 'size', 0, 0x7fff_ffff) }, options);
  }

  #single(message: I2cMessage, options: I2cOptions | undefined): Transaction {
    return new Transaction(this.#client).add(message, this.#flags(options, I2C_KEYS));
  }

  #combined(messages: readonly I2cMessage[], options: I2cTransferOptions | undefined): Transaction {
    return new Transaction(this.#client).addAll(messages, this.#flags(options, TRANSFER_KEYS));
  }

  #flags(options: I2cOptions = {}, keys: readonly string[]): number {
    checkOptions(options, keys);
    return flagsOf(this.#client.defaults & ~PEC, options);
  }
}

function pathOf(bus: string | number): string {
  return typeof bus === 'number' ? `/dev/i2c-${bus}` : bus;
}

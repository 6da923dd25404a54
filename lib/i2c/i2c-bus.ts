import { CALL_KEYS } from '../arguments/call-options';
import { checkInteger, checkOptions, checkOwnPart } from '../arguments/check';
import { asBuffer } from '../bus/arguments';
import { type BusOpenOptions, OPEN_KEYS, openNode } from '../bus/open';
import { ioctl } from '../bus/steps';
import { callOptions } from '../calls/deadline';
import { runSteps, runStepsSync, type Steps } from '../calls/steps';
import { I2C_FUNCS } from '../uapi/linux/i2c-dev';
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

/** An I2C adapter, through i2c-dev. Calls run in the order they were made, each to its own chip. */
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

  /** Opens an adapter by its path or its number, after checking that the node is i2c-dev's. */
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

  /** Reads `size` bytes, up to 8192, with nothing written before them. */
  async read(address: number, size: number, options?: I2cOptions): Promise<Buffer> {
    return (await this.#readOnly(address, size, options).run(callOptions(options)))[0] as Buffer;
  }

  /** `read`, blocking the thread. */
  readSync(address: number, size: number, options?: I2cOptions): Buffer {
    return this.#readOnly(address, size, options).runSync(callOptions(options))[0] as Buffer;
  }

  /** Writes `data`, up to 8192 bytes, and gives its length. */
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

  /** `I2C_RDWR`: up to 42 messages, with a repeated start between them and one stop at the end. */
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
   * Checks the messages of a `transfer` once, to be run many times or sampled at a steady rate.
   *
   * @throws A TypeError or RangeError for a wrong message, and `ERR_DEVICE_UNSUPPORTED` on an adapter
   * that knows only SMBus.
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

  /** The addresses that answer or that a driver holds, probed as i2cdetect does it. */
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

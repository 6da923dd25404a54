import { Device, type DeviceInfo, type DeviceMatch, type TransactionOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkInteger, checkOptions, assertInternalConstructor } from '../../core/arguments/check';
import { asBuffer } from '../handle/arguments';
import { type BusOpenOptions, OPEN_KEYS } from '../handle/open';
import { type DeviceKind, listKind, openTarget } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { ioctl, queueOf, statAtOpen } from '../../core/device/steps';
import { inTurn } from '../../core/queue/step-transaction';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { I2C_FUNCS } from '../../uapi/linux/i2c-dev';
import { describeAdapter } from './adapter';
import { type I2cCapabilities, toCapabilities } from './capabilities';
import {
  Client,
  flagsOf,
  type I2cAddressing,
  I2cFile,
  type I2cOptions,
  PEC,
  type SmbusOptions,
} from './client';
import {
  CombinedTransfer,
  type I2cMessage,
  type I2cResults,
  type I2cTransferOptions,
  type PreparedTransfer,
} from './messages';
import { type I2cScanOptions, type I2cScanResult, scan } from './scan';
import * as op from './operations';
import { I2C_KEYS, SmbusCaller } from './smbus-caller';

/** Which adapters are meant: those that agree with every key that is given, such as `name`. */
export type I2cMatch = Omit<DeviceMatch, 'subsystem' | 'uniq' | 'phys'>;

/** What `I2cBus.open` accepts. `force`, `tenBit` and `pec` are the defaults of each call. */
export interface I2cOpenOptions extends I2cAddressing, BusOpenOptions {
  /**
   * Sends and checks a packet error code in the SMBus calls that can have one. `quick`, I2C blocks
   * and plain messages have none.
   */
  pec?: boolean | undefined;
}

const I2C_DEV: DeviceKind = {
  noun: 'I2C bus',
  plural: 'I2C buses',
  subsystem: 'i2c-dev',
  identity: { major: 89 },
};
const TRANSFER_KEYS = [...CALL_KEYS, 'force'];

/**
 * An I2C or SMBus adapter, through the kernel's i2c-dev driver. Get one from `I2cBus.open`. Calls
 * run in the order they were made, and each names its chip by the 7-bit address.
 *
 * A call to a chip fails with an `I2cError`: `ENXIO` or `EREMOTEIO` if nothing answers, `EBUSY` if
 * a kernel driver holds the address, and `ERR_DEVICE_UNSUPPORTED` if the adapter lacks the
 * capability.
 *
 * Raw ioctls on `device` may change the address, so once its `ioctl`, `batch`, `prepare` or `fd`
 * has been used, every call sets the address anew.
 */
export class I2cBus extends BusHandle {
  /** The adapter's number, as in `/dev/i2c-1`. */
  readonly number: number;
  /**
   * What the adapter can do. A call that needs more fails with `ERR_DEVICE_UNSUPPORTED`. It
   * includes what the kernel emulates with plain messages, such as PEC on a Raspberry Pi 5. The
   * CP2112, FT260 and MCP2221 bridges have no PEC.
   */
  readonly capabilities: I2cCapabilities;
  readonly #client: Client;
  readonly #smbus: SmbusCaller;

  private constructor(device: Device, file: I2cFile) {
    super(assertInternalConstructor(device, Device, 'I2cBus'));
    this.number = file.bus;
    this.capabilities = file.capabilities;
    this.#client = new Client(device, file);
    this.#smbus = new SmbusCaller(this.#client);
  }

  /**
   * Opens an adapter by its number, its path such as `/dev/i2c-1`, a match or its entry in a list.
   *
   * @throws `ENOENT` if I2C is not enabled or the module i2c-dev is not loaded, `EACCES` if the
   * user may not open the node, and `ERR_DEVICE_MISMATCH` if it is not i2c-dev's.
   * @example
   * await using bus = await I2cBus.open(1);
   */
  static open(bus: string | number | I2cMatch, options?: I2cOpenOptions): Promise<I2cBus> {
    return runSteps(I2cBus.opening(bus, options), pathOf(bus), callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(bus: string | number | I2cMatch, options?: I2cOpenOptions): I2cBus {
    return runStepsSync(I2cBus.opening(bus, options), pathOf(bus), callOptions(options));
  }

  /** The adapters that match, or all of them, with their names. It opens none. */
  static list(match?: I2cMatch): Promise<DeviceInfo[]> {
    return runSteps(listKind(I2C_DEV, match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: I2cMatch): DeviceInfo[] {
    return runStepsSync(listKind(I2C_DEV, match));
  }

  /** @internal The steps of `open`. */
  static *opening(bus: string | number | I2cMatch, options: I2cOpenOptions = {}): Steps<I2cBus> {
    if (typeof bus === 'number') checkInteger(bus, 'bus', 0, 0xf_ffff);
    checkOptions(options, [...OPEN_KEYS, 'force', 'tenBit', 'pec']);
    const defaults = flagsOf(0, options);
    const target = typeof bus === 'number' ? pathOf(bus) : bus;
    return yield* openTarget(I2C_DEV, target, options, function* (device) {
      const functions = yield* ioctl(device, I2C_FUNCS);
      const node = statAtOpen(device);
      const adapter = describeAdapter(node, Number(functions));
      return new I2cBus(device, new I2cFile(node.minor, adapter, defaults));
    });
  }

  /** @internal What I2C_FUNCS lists, without what the kernel emulates. */
  get listedCapabilities(): I2cCapabilities {
    return toCapabilities(this.#client.file.adapter.listedFunctions);
  }

  /**
   * Runs `fn` with the bus to itself: later calls on this handle wait until it has ended. Make the
   * calls inside on `tx`. With `lock`, it keeps out the locking transactions of other handles too.
   *
   * @example
   * const reading = await bus.transaction(async (tx) => {
   *   await tx.sendByte(0x70, 1 << 3);
   *   return tx.readWord(0x48, 0);
   * });
   */
  transaction<T>(fn: (tx: I2cBus) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    return this.inTransaction(fn, options, (device) => new I2cBus(device, this.#client.file));
  }

  /**
   * Sends only the address, with `bit` in the place of the read/write bit (SMBus quick command).
   */
  async quick(address: number, bit: 0 | 1 = 0, options?: I2cOptions): Promise<void> {
    await this.#smbus.call(quickOf(bit), address, 0, undefined, options);
  }

  /** `quick`, blocking the thread. */
  quickSync(address: number, bit: 0 | 1 = 0, options?: I2cOptions): void {
    this.#smbus.callSync(quickOf(bit), address, 0, undefined, options);
  }

  /** Reads one byte from a chip, with no register number before it. */
  receiveByte(address: number, options?: SmbusOptions): Promise<number> {
    return this.#smbus.call(op.RECEIVE_BYTE, address, 0, undefined, options);
  }

  /** `receiveByte`, blocking the thread. */
  receiveByteSync(address: number, options?: SmbusOptions): number {
    return this.#smbus.callSync(op.RECEIVE_BYTE, address, 0, undefined, options);
  }

  /** Writes one byte to a chip, with no register number before it. */
  sendByte(address: number, value: number, options?: SmbusOptions): Promise<void> {
    return this.#smbus.call(op.SEND_BYTE, address, value, undefined, options);
  }

  /** `sendByte`, blocking the thread. */
  sendByteSync(address: number, value: number, options?: SmbusOptions): void {
    this.#smbus.callSync(op.SEND_BYTE, address, value, undefined, options);
  }

  /**
   * Reads an 8-bit register. `command` is SMBus's word for the register's number.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * const id = await bus.readByte(0x76, 0xd0);
   */
  readByte(address: number, command: number, options?: SmbusOptions): Promise<number> {
    return this.#smbus.call(op.READ_BYTE, address, command, undefined, options);
  }

  /** `readByte`, blocking the thread. */
  readByteSync(address: number, command: number, options?: SmbusOptions): number {
    return this.#smbus.callSync(op.READ_BYTE, address, command, undefined, options);
  }

  /**
   * Writes `value` to the 8-bit register `command`.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * await bus.writeByte(0x48, 0x01, 0x60);
   */
  writeByte(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#smbus.call(op.WRITE_BYTE, address, command, value, options);
  }

  /** `writeByte`, blocking the thread. */
  writeByteSync(address: number, command: number, value: number, options?: SmbusOptions): void {
    this.#smbus.callSync(op.WRITE_BYTE, address, command, value, options);
  }

  /**
   * Reads the 16-bit register `command`, taking the first byte as the low one. Many sensors send
   * the high byte first: use `readI2cBlock` for those.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * const millivolts = await bus.readWord(0x0b, 0x09);
   */
  readWord(address: number, command: number, options?: SmbusOptions): Promise<number> {
    return this.#smbus.call(op.READ_WORD, address, command, undefined, options);
  }

  /** `readWord`, blocking the thread. */
  readWordSync(address: number, command: number, options?: SmbusOptions): number {
    return this.#smbus.callSync(op.READ_WORD, address, command, undefined, options);
  }

  /**
   * Writes `value` to the 16-bit register `command`, low byte first. It fails as `writeByte` does.
   */
  writeWord(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#smbus.call(op.WRITE_WORD, address, command, value, options);
  }

  /** `writeWord`, blocking the thread. */
  writeWordSync(address: number, command: number, value: number, options?: SmbusOptions): void {
    this.#smbus.callSync(op.WRITE_WORD, address, command, value, options);
  }

  /** Writes a word and reads the answer, with a repeated start between them. */
  processCall(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<number> {
    return this.#smbus.call(op.PROCESS_CALL, address, command, value, options);
  }

  /** `processCall`, blocking the thread. */
  processCallSync(address: number, command: number, value: number, options?: SmbusOptions): number {
    return this.#smbus.callSync(op.PROCESS_CALL, address, command, value, options);
  }

  /**
   * Reads an SMBus block, whose length the chip sends first, and returns it without that length.
   *
   * @throws `EPROTO` if the length is not from 1 to 32.
   */
  readBlock(address: number, command: number, options?: SmbusOptions): Promise<Buffer> {
    return this.#smbus.call(op.READ_BLOCK, address, command, undefined, options);
  }

  /** `readBlock`, blocking the thread. */
  readBlockSync(address: number, command: number, options?: SmbusOptions): Buffer {
    return this.#smbus.callSync(op.READ_BLOCK, address, command, undefined, options);
  }

  /**
   * Writes an SMBus block: the length of `data`, and then its bytes.
   *
   * @throws A RangeError unless `data` has from 1 to 32 bytes.
   */
  writeBlock(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#smbus.call(op.WRITE_BLOCK, address, command, data, options);
  }

  /** `writeBlock`, blocking the thread. */
  writeBlockSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): void {
    this.#smbus.callSync(op.WRITE_BLOCK, address, command, data, options);
  }

  /** Writes a block and reads the answer, with a repeated start between them. */
  blockProcessCall(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Promise<Buffer> {
    return this.#smbus.call(op.BLOCK_PROCESS_CALL, address, command, data, options);
  }

  /** `blockProcessCall`, blocking the thread. */
  blockProcessCallSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Buffer {
    return this.#smbus.callSync(op.BLOCK_PROCESS_CALL, address, command, data, options);
  }

  /**
   * Reads `length` bytes from register `command` on, with no count on the wire. This is the
   * multi-byte read of most sensors.
   *
   * @throws A RangeError unless `length` is from 1 to 32, and what `readByte` throws.
   * @example
   * const celsius = (await bus.readI2cBlock(0x48, 0x00, 2)).readInt16BE() / 256;
   */
  readI2cBlock(
    address: number,
    command: number,
    length: number,
    options?: I2cOptions,
  ): Promise<Buffer> {
    return this.#smbus.call(op.READ_I2C_BLOCK, address, command, length, options);
  }

  /** `readI2cBlock`, blocking the thread. */
  readI2cBlockSync(address: number, command: number, length: number, options?: I2cOptions): Buffer {
    return this.#smbus.callSync(op.READ_I2C_BLOCK, address, command, length, options);
  }

  /**
   * Writes `data` from register `command` on, with no count on the wire.
   *
   * @throws A RangeError unless `data` has from 1 to 32 bytes, and what `writeByte` throws.
   */
  writeI2cBlock(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: I2cOptions,
  ): Promise<void> {
    return this.#smbus.call(op.WRITE_I2C_BLOCK, address, command, data, options);
  }

  /** `writeI2cBlock`, blocking the thread. */
  writeI2cBlockSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: I2cOptions,
  ): void {
    this.#smbus.callSync(op.WRITE_I2C_BLOCK, address, command, data, options);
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
   * Writes `data` to a chip as one message, and returns its length.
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
   * Returns a Buffer for each read, and null for each write.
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
    const transfer = this.#combined(messages, options);
    return (await transfer.run(callOptions(options))) as I2cResults<Messages>;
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
    const transfer = new CombinedTransfer(this.#client).addAll(
      messages,
      this.#flags(options, ['force']),
    );
    return {
      run: async (waiting) => (await transfer.refresh().run(waiting)) as I2cResults<Messages>,
      runSync: (waiting) => transfer.refresh().runSync(waiting) as I2cResults<Messages>,
      sample: (sampling) => transfer.refresh().sample(sampling),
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
    const [queue, steps] = [queueOf(this.device), scan(this.#client, options)];
    // A transaction has to wait for all the probes. Elsewhere, other calls may come between them.
    return queue.owner
      ? inTurn(queue, steps, callOptions(options))
      : runSteps(steps, this.path, callOptions(options));
  }

  /** `scan`, blocking the thread. */
  scanSync(options?: I2cScanOptions): I2cScanResult[] {
    return runStepsSync(scan(this.#client, options), this.path, callOptions(options));
  }

  #readOnly(address: number, size: number, options: I2cOptions | undefined): CombinedTransfer {
    return this.#single({ address, read: checkInteger(size, 'size', 0, 0x7fff_ffff) }, options);
  }

  #single(message: I2cMessage, options: I2cOptions | undefined): CombinedTransfer {
    return new CombinedTransfer(this.#client).add(message, this.#flags(options, I2C_KEYS));
  }

  #combined(
    messages: readonly I2cMessage[],
    options: I2cTransferOptions | undefined,
  ): CombinedTransfer {
    return new CombinedTransfer(this.#client).addAll(messages, this.#flags(options, TRANSFER_KEYS));
  }

  #flags(options: I2cOptions = {}, keys: readonly string[]): number {
    checkOptions(options, keys);
    return flagsOf(this.#client.file.defaults & ~PEC, options);
  }
}

function quickOf(bit: unknown): op.Operation<void> {
  return checkInteger(bit, 'bit', 0, 1) === 0 ? op.QUICK_WRITE : op.QUICK_READ;
}

function pathOf(bus: string | number | I2cMatch): string {
  if (typeof bus === 'number') return `/dev/i2c-${bus}`;
  return typeof bus === 'string' ? bus : '/dev';
}

import type { Duplex } from 'node:stream';
import {
  type BatchCall,
  type CallOptions,
  type CType,
  type Delimiter,
  Device,
  DeviceError,
  type DeviceInfo,
  type Infer,
  type Input,
  type ReadUntilOptions,
  type TransactionOptions,
} from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { assertInternalConstructor, checkBoolean, checkOptions } from '../../core/arguments/check';
import { checkMilliseconds } from '../../core/arguments/milliseconds';
import { batch, closeAfter, closeAfterSync, queueOf } from '../../core/device/steps';
import { EBUSY } from '../../core/linux/errno';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { callOptions, Deadline } from '../../core/time/deadline';
import { TCFLSH, TIOCCBRK } from '../../uapi/asm/ioctls';
import { TCOFLUSH } from '../../uapi/asm/termbits';
import { BusHandle } from '../handle/handle';
import { exchange, type ExchangeOptions } from './exchange';
import { CONFIGURE, Line, onlyDisablesFlowControl } from './line';
import { listPorts, type SerialMatch } from './list';
import { openPort, type SerialOpenOptions } from './open';
import { discard, discardNow, getQueueSizes, type QueueSizes, type SerialQueue } from './queues';
import { checkConfig, CONFIG_KEYS, type SerialConfig, type SerialSettings } from './settings';
import {
  getCounts,
  getSignals,
  type InputSignal,
  type OutputSignals,
  type SerialCounts,
  setSignals,
  type SignalChange,
  type Signals,
  waitForSignalChange,
} from './signals';

/** What `SerialPort.close` accepts. */
export interface SerialCloseOptions extends CallOptions {
  /** Drops the output that has not been sent, rather than waiting for it. */
  discard?: boolean | undefined;
}

type UntilOptions = Omit<ReadUntilOptions, 'position'>;

/** A drain starts in its turn, and holds up no later call. */
const DRAIN = { holds: false };

/** A serial port: a UART, or a USB adapter's ttyUSB or ttyACM. */
export class SerialPort extends BusHandle {
  readonly #line: Line;

  private constructor(device: Device, line: Line) {
    super(assertInternalConstructor(device, Device, 'SerialPort'));
    this.#line = line;
  }

  /**
   * Opens a port by its path, by a match or by its entry in a list: exclusive, raw and 8N1 unless told
   * otherwise. Input that came before is kept, unless the port's earlier settings may have altered it.
   *
   * It checks that the node is a tty, opens it, locks it, and only then changes its settings, which
   * are put back if a step fails. The check comes before the open if /sys or /proc is mounted. The
   * carrier is ignored. An `ERR_DEVICE_AMBIGUOUS` lists the ports in `candidates`.
   * @throws `EBUSY` if somebody has the port, `ENOENT` if there is none, `ERR_DEVICE_AMBIGUOUS` if
   * several match, `ERR_DEVICE_MISMATCH` if it is no tty, and `ERR_DEVICE_UNSUPPORTED` if the driver
   * drops a setting.
   * @example
   * await using port = await SerialPort.open('/dev/ttyUSB0', { baudRate: 115200 });
   */
  static async open(port: string | SerialMatch, options?: SerialOpenOptions): Promise<SerialPort> {
    const opened = await runSteps(openPort(port, options), pathOf(port), callOptions(options));
    return new SerialPort(...opened);
  }

  /** `open`, blocking the thread. */
  static openSync(port: string | SerialMatch, options?: SerialOpenOptions): SerialPort {
    const opened = runStepsSync(openPort(port, options), pathOf(port), callOptions(options));
    return new SerialPort(...opened);
  }

  /**
   * The serial ports that match, or all of them. It opens none.
   * @example
   * const adapters = await SerialPort.list({ vendorId: '0403' });
   */
  static list(match?: SerialMatch): Promise<DeviceInfo[]> {
    return runSteps(listPorts(match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: SerialMatch): DeviceInfo[] {
    return runStepsSync(listPorts(match));
  }

  /** The settings as they were read back by `open` or the last `configure`. */
  get settings(): SerialSettings {
    return this.#line.settings;
  }

  /** What has come, up to `size` bytes, once there is any. */
  read(size: number, options?: CallOptions): Promise<Buffer | null> {
    return this.device.read(size, options);
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: CallOptions): Buffer | null {
    return this.device.readSync(size, options);
  }

  /** `read` into the caller's buffer. Returns the count. */
  readInto(buffer: ArrayBufferView, options?: CallOptions): Promise<number | null> {
    return this.device.readInto(buffer, options);
  }

  /** Exactly `size` bytes. */
  readExactly(size: number, options?: CallOptions): Promise<Buffer> {
    return this.device.readExactly(size, options);
  }

  /** Up to and including `delimiter`. What came behind it is kept for the next read. */
  readUntil(delimiter: Delimiter, options?: UntilOptions): Promise<Buffer> {
    return this.device.readUntil(delimiter, options);
  }

  /**
   * Waits for a first byte, then reads until nothing has come for `idleMs`. The silence is measured
   * by a timer in this process.
   */
  readUntilIdle(idleMs: number, options?: UntilOptions): Promise<Buffer> {
    return this.device.readUntilIdle(idleMs, options);
  }

  /** Reads as many bytes as `type` has, and decodes them. */
  readStruct<T extends CType>(type: T, options?: CallOptions): Promise<Infer<T>> {
    return this.device.readStruct(type, options);
  }

  /**
   * Hands all of `data` to the driver, after any earlier break or change of settings. `drain` waits
   * until it has been sent. Leave the buffer unchanged until the call settles.
   */
  write(data: string | ArrayBufferView, options?: CallOptions): Promise<number> {
    return this.ordered.write(data, options);
  }

  /**
   * `write`, blocking the thread. It waits for a break or a change of settings that is ahead of it.
   */
  writeSync(data: string | ArrayBufferView, options?: CallOptions): number {
    return this.ordered.writeSync(data, options);
  }

  /** Encodes `value` and writes it. */
  writeStruct<T extends CType>(type: T, value: Input<T>, options?: CallOptions): Promise<number> {
    return this.ordered.writeStruct(type, value, options);
  }

  /**
   * A Duplex with back-pressure. It ends with the port, but destroying it leaves that open. A chunk
   * takes its place among the port's writes when the stream hands it over.
   */
  stream(): Duplex {
    return this.ordered.stream();
  }

  /** Chunks as they come, until `close`. Leaving the loop leaves the port open. */
  [Symbol.asyncIterator](): AsyncGenerator<Buffer, void, undefined> {
    return this.device[Symbol.asyncIterator]();
  }

  /**
   * Writes `request` and reads one reply, in a transaction. Input from before it goes to a waiting
   * read or an open loop or stream, or else is dropped. After an exchange that failed, the next first
   * waits for a silence, so that it does not take a late reply for its own.
   * @example
   * const reply = await port.exchange('AT\r', { until: ['OK\r\n', 'ERROR\r\n'], replyTimeout: 500 });
   */
  exchange(request: string | ArrayBufferView, options: ExchangeOptions): Promise<Buffer> {
    return exchange(this.device, this.#line, request, options);
  }

  /**
   * Runs `fn` with the port to itself: later writes and changes on this handle wait until it has
   * ended, and no other read takes its reply. Make the calls inside on `tx`.
   * @example
   * const reply = await port.transaction(async (tx) => {
   *   await tx.write('AT+CSQ\r');
   *   return tx.readUntil('OK\r\n');
   * }, { timeout: 500 });
   */
  transaction<T>(
    fn: (tx: SerialPort) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    return this.inTransaction(fn, options, (device) => new SerialPort(device, this.#line));
  }

  /**
   * Changes the settings that are given, all or none, once the driver has taken the earlier writes.
   * It neither drains nor discards. Returns `settings`.
   *
   * A tty driver never refuses a setting, so each is read back. A rate within 5% is accepted, and
   * an error for any other difference has `expected` and `actual`. `configure({})` reads the
   * settings anew, in case another program has changed them.
   *
   * A change that only switches `rtscts` or `xon` off goes ahead of all waiting calls, because they
   * may be waiting for it. An earlier change that it overtakes does not switch that on again.
   * Reads, the modem lines and calls on `device` do not wait for a change, a break or a write.
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver drops a setting.
   * @example
   * await port.configure({ baudRate: 9600, parity: 'even' });
   */
  async configure(config: SerialConfig, options?: CallOptions): Promise<SerialSettings> {
    const [change, device, line] = [checkChange(config), this.device, this.#line];
    const queue = queueOf(device);
    if (!onlyDisablesFlowControl(change)) {
      return await inTurn(queue, line.changeAfterWrites(device, change), options, CONFIGURE);
    }
    // An earlier write may be waiting for this very change, and the calls in the queue for that write.
    return await (queue.isHeld && Object.keys(change).length > 0
      ? line.disableFlowControlNow(device, change, options)
      : this.configureNow(change, options));
  }

  /** @internal `configure` with no wait for earlier writes, as serialport's `update` has it. */
  async configureNow(config: SerialConfig, options?: CallOptions): Promise<SerialSettings> {
    const steps = this.#line.change(this.device, checkChange(config));
    return await inTurn(queueOf(this.device), steps, options, CONFIGURE);
  }

  /**
   * `configure`, blocking the thread. It does not wait for asynchronous writes, and is `EBUSY`
   * while a `configure` is pending.
   */
  configureSync(config: SerialConfig, options?: CallOptions): SerialSettings {
    const steps = this.#line.change(this.device, checkChange(config));
    const queue = queueOf(this.device);
    if (!queue.has(CONFIGURE.name)) return inTurnSync(queue, steps, options, CONFIGURE);
    throw new DeviceError('EBUSY', 'the settings are being changed', {
      errno: EBUSY,
      syscall: 'ioctl',
      path: this.path,
      hint: 'Await configure before calling configureSync.',
    });
  }

  /** TIOCMGET: the state of the modem lines. */
  getSignals(options?: CallOptions): Promise<Signals> {
    return runSteps(getSignals(this.device), this.path, options);
  }

  /** `getSignals`, blocking the thread. */
  getSignalsSync(options?: CallOptions): Signals {
    return runStepsSync(getSignals(this.device), this.path, options);
  }

  /**
   * TIOCMBIS and TIOCMBIC: moves the lines that are named, and no other.
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver has no modem lines.
   * @example
   * await port.setSignals({ dtr: false, rts: true });
   */
  setSignals(signals: OutputSignals, options?: CallOptions): Promise<void> {
    return runSteps(setSignals(this.device, signals), this.path, options);
  }

  /** `setSignals`, blocking the thread. */
  setSignalsSync(signals: OutputSignals, options?: CallOptions): void {
    runStepsSync(setSignals(this.device, signals), this.path, options);
  }

  /**
   * TIOCMIWAIT: waits until one of `inputs`, by default any, moves after this call is made.
   *
   * It first reads the lines, and the port's later calls wait for that, so it never misses the
   * answer to a later `write` or `setSignals`. If something else provokes the change, start the
   * wait and await `getSignals` before that. On an 8250 or a PL011, the first wait may report a
   * change from before the open.
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver cannot report changes.
   * @example
   * const { cts } = await port.waitForSignalChange('cts', { timeout: 1000 });
   */
  waitForSignalChange(
    inputs?: InputSignal | readonly InputSignal[],
    options?: CallOptions,
  ): Promise<SignalChange> {
    return waitForSignalChange(this.device, inputs, options);
  }

  /**
   * Drains, then holds the line in a break for at least `durationMs`. A USB port that cannot send
   * one fails with `ERR_DEVICE_UNSUPPORTED`, and other drivers with no break do nothing.
   */
  async sendBreak(durationMs = 250, options?: CallOptions): Promise<void> {
    checkMilliseconds(durationMs, 'durationMs');
    await inTurn(queueOf(this.device), this.#line.sendBreak(this.device, durationMs), options);
  }

  /** TIOCGICOUNT: the driver's counts of bytes, breaks and line errors. */
  getCounts(options?: CallOptions): Promise<SerialCounts> {
    return runSteps(getCounts(this.device, this.#line.usbDriver), this.path, options);
  }

  /** `getCounts`, blocking the thread. */
  getCountsSync(options?: CallOptions): SerialCounts {
    return runStepsSync(getCounts(this.device, this.#line.usbDriver), this.path, options);
  }

  /** TIOCINQ and TIOCOUTQ: how many bytes wait to be read and to be sent. */
  getQueueSizes(options?: CallOptions): Promise<QueueSizes> {
    return runSteps(getQueueSizes(this.device), this.path, options);
  }

  /** `getQueueSizes`, blocking the thread. */
  getQueueSizesSync(options?: CallOptions): QueueSizes {
    return runStepsSync(getQueueSizes(this.device), this.path, options);
  }

  /**
   * tcdrain(3): waits until all that has been written, awaited or not, has been sent. A timeout
   * leaves the output queued. On a `pl2303`, `ch341` or `cdc_acm`, whose driver cannot see into the
   * adapter, it also waits as long as up to 1 KiB of the written bytes need on the wire. A CDC
   * device may have no wire, so there a timeout ends that wait with no error, and a longer backlog
   * skips it.
   */
  drain(options?: CallOptions): Promise<void> {
    return inTurn(queueOf(this.device), this.#line.drain(this.device), options, DRAIN);
  }

  /** `drain`, blocking the thread. */
  drainSync(options?: CallOptions): void {
    inTurnSync(queueOf(this.device), this.#line.drain(this.device), options, DRAIN);
  }

  /**
   * tcflush(3), and what the library holds too. Writes that are waiting end with `ABORT_ERR`. It
   * waits for no other call, and spares the writes that are made after it. It does not reach into a
   * stream's own buffers, and a USB driver cannot take back output that it has accepted.
   */
  discard(queue: SerialQueue = 'both', options?: CallOptions): Promise<void> {
    const steps = discard(this.device, queue, options);
    return queue === 'input'
      ? runSteps(steps, this.path, options)
      : discardNow(this.device, steps, options);
  }

  /** `discard`, blocking the thread. */
  discardSync(queue: SerialQueue = 'both', options?: CallOptions): void {
    runStepsSync(discard(this.device, queue, options), this.path, options);
  }

  /**
   * Ends waiting calls with `ERR_DEVICE_CLOSED` and releases the port. The kernel waits up to 30 s
   * for output to drain: `discard`, a timeout or an abort cuts that short, and the close succeeds.
   *
   * A pending `configure` is allowed to finish, and the writes behind it get one try.
   */
  override async close(options?: SerialCloseOptions): Promise<void> {
    await closeAfter(this.device, ...this.#planClose(options));
  }

  /** `close`, blocking the thread. */
  override closeSync(options?: SerialCloseOptions): void {
    closeAfterSync(this.device, ...this.#planClose(options));
  }

  /** The calls to make while the port is still locked, and how long the close may then wait. */
  #planClose(options: SerialCloseOptions = {}): [Steps<unknown> | undefined, CallOptions] {
    const deadline = new Deadline(options, [...CALL_KEYS, 'discard']);
    const discards = checkBoolean(options.discard ?? false, 'discard');
    const calls: BatchCall[] = discards ? [[TCFLSH, TCOFLUSH]] : [];
    // Some adapters would go on sending a break after the close.
    if (this.#line.isBreakOn) calls.push([TIOCCBRK]);
    const lastSteps = calls.length > 0 ? batch(this.device, calls) : undefined;
    // USB serial drivers ignore TCOFLUSH, so their wait for the output is interrupted as well.
    return [lastSteps, deadline.next(discards ? 0 : Infinity)];
  }
}

function checkChange(config: SerialConfig): SerialConfig {
  checkOptions(config ?? null, CONFIG_KEYS, 'config');
  return checkConfig(config);
}

function pathOf(port: string | SerialMatch): string {
  return typeof port === 'string' ? port : '/dev';
}

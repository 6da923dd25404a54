import { type BatchCall, type CallOptions, Device, DeviceError, type DeviceInfo } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkBoolean, checkOptions, checkOwnPart } from '../../core/arguments/check';
import { checkMilliseconds } from '../../core/arguments/milliseconds';
import { callOptions, Deadline } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { EBUSY } from '../../core/linux/errno';
import { TCFLSH, TIOCCBRK } from '../../uapi/asm/ioctls';
import { TCOFLUSH } from '../../uapi/asm/termbits';
import { sendBreak } from './breaks';
import { closePort, type LastCalls, prepareLastCalls } from './close';
import { configure } from './configure';
import { HeldOutput, onlyReleases } from './held-output';
import { listPorts, type SerialMatch } from './list';
import { openPort, type SerialOpenOptions } from './open';
import { PortIo } from './port-io';
import {
  awaitWrites,
  discard,
  drain,
  getQueueSizes,
  type QueueSizes,
  type SerialQueue,
} from './queues';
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

/** A serial port: a UART, or a USB adapter's ttyUSB or ttyACM. */
export class SerialPort extends PortIo {
  #settings: SerialSettings;
  readonly #held = new HeldOutput(this.device);
  #isBreakOn = false;
  #lastCalls: LastCalls | undefined;

  private constructor(device: Device, settings: SerialSettings) {
    super(checkOwnPart(device, Device, 'SerialPort'));
    this.#settings = Object.freeze(settings);
  }

  /**
   * Opens a port by its path or by what it is: exclusive, raw and 8N1 unless told otherwise. Input
   * that came before is kept, unless the port's earlier settings may have altered it.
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
    return this.#settings;
  }

  /**
   * Changes the settings that are given, all or none, once the driver has taken the earlier writes.
   * It neither drains nor discards. Gives `settings`.
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver drops a setting.
   * @example
   * await port.configure({ baudRate: 9600, parity: 'even' });
   */
  async configure(config: SerialConfig, options?: CallOptions): Promise<SerialSettings> {
    const change = checkChange(config);
    // A write that flow control holds up may be waiting for this very change.
    const releases = onlyReleases(change);
    const steps = releases ? this.#configure(change) : this.#configureAfterWrites(change);
    const inTurn = this.sequence.run('configure', steps, options);
    return await (releases ? this.#held.release(change, inTurn) : inTurn);
  }

  /** @internal `configure` with no wait for earlier writes, as serialport's `update` has it. */
  async configureNow(config: SerialConfig, options?: CallOptions): Promise<SerialSettings> {
    return await this.sequence.run('configure', this.#configure(checkChange(config)), options);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: SerialConfig, options?: CallOptions): SerialSettings {
    const steps = this.#configure(checkChange(config));
    if (!this.sequence.has('configure')) {
      return runStepsSync(steps, this.path, this.sequence.finishSync(options));
    }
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
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver cannot report changes.
   * @example
   * const { cts } = await port.waitForSignalChange('cts', { timeout: 1000 });
   */
  waitForSignalChange(
    inputs?: InputSignal | readonly InputSignal[],
    options?: CallOptions,
  ): Promise<SignalChange> {
    return waitForSignalChange(this.device, this.sequence, inputs, options);
  }

  /** Drains, then holds the line in a break for at least `durationMs`. */
  async sendBreak(durationMs = 250, options?: CallOptions): Promise<void> {
    checkMilliseconds(durationMs, 'durationMs');
    const steps = sendBreak(
      this.device,
      this.#held,
      durationMs,
      (isOn) => (this.#isBreakOn = isOn),
    );
    await this.sequence.run('other', steps, options);
  }

  /** TIOCGICOUNT: the driver's counts of bytes, breaks and line errors. */
  getCounts(options?: CallOptions): Promise<SerialCounts> {
    return runSteps(getCounts(this.device), this.path, options);
  }

  /** `getCounts`, blocking the thread. */
  getCountsSync(options?: CallOptions): SerialCounts {
    return runStepsSync(getCounts(this.device), this.path, options);
  }

  /** TIOCINQ and TIOCOUTQ: how many bytes wait to be read and to be sent. */
  getQueueSizes(options?: CallOptions): Promise<QueueSizes> {
    return runSteps(getQueueSizes(this.device), this.path, options);
  }

  /** `getQueueSizes`, blocking the thread. */
  getQueueSizesSync(options?: CallOptions): QueueSizes {
    return runStepsSync(getQueueSizes(this.device), this.path, options);
  }

  /** tcdrain(3): waits until all that has been written, awaited or not, has been sent. */
  drain(options?: CallOptions): Promise<void> {
    const start = (waiting?: CallOptions) => runSteps(drain(this.device), this.path, waiting);
    return this.sequence.follow('other', start, options);
  }

  /** `drain`, blocking the thread. */
  drainSync(options?: CallOptions): void {
    runStepsSync(drain(this.device), this.path, this.sequence.finishSync(options));
  }

  /** tcflush(3), and what the library holds too. Writes that are waiting end with `ABORT_ERR`. */
  discard(queue: SerialQueue = 'both', options?: CallOptions): Promise<void> {
    const steps = discard(this.device, this.sequence, queue, options);
    // A later write must not be discarded too, but no earlier call may hold this one up.
    const takesTurn = queue !== 'input' && this.sequence.isIdle;
    return takesTurn
      ? this.sequence.run('other', steps, options)
      : runSteps(steps, this.path, options);
  }

  /** `discard`, blocking the thread. */
  discardSync(queue: SerialQueue = 'both', options?: CallOptions): void {
    runStepsSync(discard(this.device, this.sequence, queue, options), this.path, options);
  }

  /**
   * Ends waiting calls with `ERR_DEVICE_CLOSED` and releases the port. The kernel waits up to 30 s
   * for output to drain: `discard`, a timeout or an abort cuts that short, and the close succeeds.
   */
  override async close(options?: SerialCloseOptions): Promise<void> {
    await runSteps(this.#close(options));
  }

  /** `close`, blocking the thread. */
  override closeSync(options?: SerialCloseOptions): void {
    runStepsSync(this.#close(options));
  }

  /** @internal */
  protected override onClose(): void {
    if (this.#lastCalls) this.#lastCalls.device.once('close', () => super.onClose());
    else super.onClose();
  }

  *#configureAfterWrites(config: SerialConfig): Steps<SerialSettings> {
    yield* this.#held.wait(awaitWrites(this.device));
    return yield* this.#configure(config);
  }

  *#configure(config: SerialConfig): Steps<SerialSettings> {
    const changed = yield* configure(this.device, config);
    return (this.#settings = Object.freeze({ ...this.#settings, ...changed }));
  }

  #close(options: SerialCloseOptions = {}): Steps<void> {
    const deadline = new Deadline(options, [...CALL_KEYS, 'discard']);
    const discards = checkBoolean(options.discard ?? false, 'discard');
    const calls: BatchCall[] = discards ? [[TCFLSH, TCOFLUSH]] : [];
    // Some adapters would go on sending a break after the close.
    if (this.#isBreakOn) calls.push([TIOCCBRK]);
    this.#lastCalls ??= prepareLastCalls(this.device, calls);
    // USB serial drivers ignore TCOFLUSH, so their wait for the output is interrupted as well.
    return closePort(this.device, this.#lastCalls, deadline.next(discards ? 0 : Infinity));
  }
}

function checkChange(config: SerialConfig): SerialConfig {
  checkOptions(config ?? null, CONFIG_KEYS, 'config');
  return checkConfig(config);
}

function pathOf(port: string | SerialMatch): string {
  return typeof port === 'string' ? port : '/dev';
}

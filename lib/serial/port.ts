import { type CallOptions, Device, DeviceError, type DeviceInfo } from 'devnode';
import { CALL_KEYS } from '../arguments/call-options';
import { checkBoolean, checkOptions, checkOwnPart } from '../arguments/check';
import { runSteps, runStepsSync, type Steps } from '../calls/steps';
import { TCFLSH } from '../uapi/asm/ioctls';
import { TCOFLUSH } from '../uapi/asm/termbits';
import { Breaks } from './breaks';
import { configuring } from './configuring';
import { Deadline } from '../calls/deadline';
import { Sequence } from './sequence';
import { listing, type SerialMatch } from './listing';
import { opening, type SerialOpenOptions } from './opening';
import { PortIo } from './port-io';
import {
  discarding,
  draining,
  gettingQueueSizes,
  type QueueSizes,
  type SerialQueue,
} from './queues';
import { checkConfig, CONFIG_KEYS, type SerialConfig, type SerialSettings } from './settings';
import {
  gettingCounts,
  gettingSignals,
  type InputSignal,
  type OutputSignals,
  type SerialCounts,
  settingSignals,
  type SignalChange,
  type Signals,
  waitingForSignals,
} from './signals';

/** What `SerialPort.close` accepts. */
export interface SerialCloseOptions extends CallOptions {
  /** Drops the output that has not been sent, rather than waiting for it. */
  discard?: boolean | undefined;
}

const EBUSY = -16;
/** For the calls that have to come before a close, and must not hold it up. */
const BRIEFLY = { timeout: 250 };

/** A serial port: a UART, or a USB adapter's ttyUSB or ttyACM. */
export class SerialPort extends PortIo {
  readonly #breaks: Breaks;
  /** Each change reads, modifies and writes termios, so they must not overlap. */
  readonly #changes = new Sequence();
  #settings: SerialSettings;

  private constructor(device: Device, settings: SerialSettings) {
    super(checkOwnPart(device, Device, 'SerialPort'));
    this.#breaks = new Breaks(device);
    this.#settings = Object.freeze(settings);
  }

  /** Opens a port by its path or by what it is: exclusive, raw and 8N1 unless told otherwise. */
  static async open(port: string | SerialMatch, options?: SerialOpenOptions): Promise<SerialPort> {
    return new SerialPort(...(await runSteps(() => opening(port, options))));
  }

  /** `open`, blocking the thread. */
  static openSync(port: string | SerialMatch, options?: SerialOpenOptions): SerialPort {
    return new SerialPort(...runStepsSync(opening(port, options)));
  }

  /** The serial ports that match, or all of them. It opens none. */
  static list(match?: SerialMatch): Promise<DeviceInfo[]> {
    return runSteps(() => listing(match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: SerialMatch): DeviceInfo[] {
    return runStepsSync(listing(match));
  }

  /** The settings as they were read back by `open` or the last `configure`. */
  get settings(): SerialSettings {
    return this.#settings;
  }

  /** Changes the settings that are given, all or none, and discards nothing. Gives `settings`. */
  async configure(config: SerialConfig, options?: CallOptions): Promise<SerialSettings> {
    const deadline = new Deadline(options);
    const steps = this.#configuring(config, deadline);
    return await this.#changes.run(this.path, deadline, () => runSteps(() => steps));
  }

  /** `configure`, blocking the thread. */
  configureSync(config: SerialConfig, options?: CallOptions): SerialSettings {
    const steps = this.#configuring(config, new Deadline(options));
    if (!this.#changes.busy) return runStepsSync(steps);
    throw new DeviceError('EBUSY', 'the settings are being changed', {
      errno: EBUSY,
      syscall: 'ioctl',
      path: this.path,
      hint: 'Await configure before calling configureSync.',
    });
  }

  /** TIOCMGET: the state of the modem lines. */
  getSignals(options?: CallOptions): Promise<Signals> {
    return runSteps(() => gettingSignals(this.device, options));
  }

  /** `getSignals`, blocking the thread. */
  getSignalsSync(options?: CallOptions): Signals {
    return runStepsSync(gettingSignals(this.device, options));
  }

  /** TIOCMBIS and TIOCMBIC: moves the lines that are named, and no other. */
  setSignals(signals: OutputSignals, options?: CallOptions): Promise<void> {
    return runSteps(() => settingSignals(this.device, signals, options));
  }

  /** `setSignals`, blocking the thread. */
  setSignalsSync(signals: OutputSignals, options?: CallOptions): void {
    runStepsSync(settingSignals(this.device, signals, options));
  }

  /** TIOCMIWAIT: waits until one of `inputs`, by default any, moves after this call is made. */
  waitForSignalChange(
    inputs?: InputSignal | readonly InputSignal[],
    options?: CallOptions,
  ): Promise<SignalChange> {
    return runSteps(() => waitingForSignals(this.device, inputs, options));
  }

  /** Drains, then holds the line in a break for at least `durationMs`. */
  sendBreak(durationMs = 250, options?: CallOptions): Promise<void> {
    return this.#breaks.send(durationMs, options);
  }

  /** TIOCGICOUNT: the driver's counts of bytes, breaks and line errors. */
  getCounts(options?: CallOptions): Promise<SerialCounts> {
    return runSteps(() => gettingCounts(this.device, options));
  }

  /** `getCounts`, blocking the thread. */
  getCountsSync(options?: CallOptions): SerialCounts {
    return runStepsSync(gettingCounts(this.device, options));
  }

  /** TIOCINQ and TIOCOUTQ: how many bytes wait to be read and to be sent. */
  getQueueSizes(options?: CallOptions): Promise<QueueSizes> {
    return runSteps(() => gettingQueueSizes(this.device, options));
  }

  /** `getQueueSizes`, blocking the thread. */
  getQueueSizesSync(options?: CallOptions): QueueSizes {
    return runStepsSync(gettingQueueSizes(this.device, options));
  }

  /** tcdrain(3): waits until all that has been written, awaited or not, has been sent. */
  drain(options?: CallOptions): Promise<void> {
    return runSteps(() => draining(this.device, new Deadline(options)));
  }

  /** `drain`, blocking the thread. */
  drainSync(options?: CallOptions): void {
    runStepsSync(draining(this.device, new Deadline(options)));
  }

  /** tcflush(3), and what the library holds too. Writes that are waiting end with `ABORT_ERR`. */
  discard(queue: SerialQueue = 'both', options?: CallOptions): Promise<void> {
    return runSteps(() => discarding(this.device, queue, options));
  }

  /** `discard`, blocking the thread. */
  discardSync(queue: SerialQueue = 'both', options?: CallOptions): void {
    runStepsSync(discarding(this.device, queue, options));
  }

  /**
   * Ends waiting calls with `ERR_DEVICE_CLOSED` and releases the port. The kernel waits up to 30 s
   * for output to drain: `discard`, a timeout or an abort cuts that short, and the close succeeds.
   */
  async close(options?: SerialCloseOptions): Promise<void> {
    await this.device.close(this.#beforeClose(options));
  }

  /** `close`, blocking the thread. */
  closeSync(options?: SerialCloseOptions): void {
    this.device.closeSync(this.#beforeClose(options));
  }

  [Symbol.dispose](): void {
    this.closeSync();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Validates at once, and does the rest when the steps are run. */
  #configuring(config: SerialConfig, deadline: Deadline): Steps<SerialSettings> {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    return this.#remembering(configuring(this.device, checkConfig(config), deadline));
  }

  *#remembering(change: Steps<SerialSettings>): Steps<SerialSettings> {
    const changed = yield* change;
    return (this.#settings = Object.freeze({ ...this.#settings, ...changed }));
  }

  /** Gives the options for the device's close. */
  #beforeClose(options: SerialCloseOptions = {}): CallOptions {
    const deadline = new Deadline(options, [...CALL_KEYS, 'discard']);
    const discard = checkBoolean(options.discard ?? false, 'discard');
    try {
      this.#breaks.endSync(BRIEFLY);
      if (discard) this.device.ioctlSync(TCFLSH, TCOFLUSH, BRIEFLY);
    } catch {
      // It is closed already, or does not answer. Neither may keep it from being closed.
    }
    // USB serial drivers ignore TCOFLUSH, so their wait for the output is interrupted as well.
    return deadline.next(discard ? 0 : Infinity);
  }
}

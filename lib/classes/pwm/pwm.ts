import { type CallOptions, DeviceError } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import {
  checkBoolean,
  checkInteger,
  checkOptions,
  assertInternalConstructor,
} from '../../core/arguments/check';
import { isOldCapture } from '../../core/device/steps';
import { codeOf } from '../../core/arguments/error-code';
import { Queue } from '../../core/queue/queue';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps, undo, noSteps } from '../../core/queue/steps';
import { stopError } from '../../core/errors/stop-error';
import { EBUSY } from '../../core/linux/errno';
import { Channel } from './channel';
import { CLASS, findChip, listChips, MATCH_KEYS, type PwmChipInfo, type PwmMatch } from './chips';
import {
  change,
  checkConfig,
  CONFIG_KEYS,
  mirror,
  type PwmConfig,
  type PwmSettings,
  settingsOf,
  type State,
} from './settings';

/** Which output is meant. */
export interface PwmChannel {
  /** The number in `pwmchip0`, or the name of the chip's device, such as `1f00098000.pwm`. */
  chip: number | string;
  /** Counted from 0. */
  channel: number;
}

/** A channel of the chip that matches, such as `{ ...entry, channel: 0 }` for an entry of `list`. */
type PwmSelector =
  PwmChannel | (PwmMatch & { channel: number }) | { chip: PwmMatch; channel: number };

/** What `Pwm.open` accepts. With a frequency, a period or a duty, `enabled` is true by default. */
export interface PwmOpenOptions extends PwmConfig, CallOptions {
  /** Leaves the channel as it is at `close`, in place of switching it off. Default false. */
  persist?: boolean | undefined;
}

/** One output of a PWM controller, through sysfs. */
export class Pwm {
  /** The channel's folder in sysfs. */
  readonly path: string;
  readonly #channel: Channel;
  readonly #persists: boolean;
  readonly #queue: Queue;
  /** Whether the next change that has a period is to end the polarity that the channel came with. */
  #wantsNormal = false;
  /** Whether the hardware is `inversed` with the opposite duty, since its driver refuses `normal`. */
  #isMirrored = false;
  #closing: Promise<void> | undefined;

  private constructor(channel: Channel, persists: boolean) {
    this.#channel = assertInternalConstructor(channel, Channel, 'Pwm');
    this.#persists = persists;
    this.#queue = new Queue(channel.path);
    this.path = channel.path;
  }

  /**
   * Exports a channel if need be, gives udev up to three seconds to grant access to it, and makes the
   * settings. A channel that it exports gets normal polarity unless `polarity` is given.
   *
   * Some chips start as `inversed`. If the driver refuses normal polarity, devnode makes the same
   * output by reversing the duty. A channel keeps its polarity if it was exported already, or if it
   * is running and no duty is given.
   * @throws `ENOENT` if there is no such chip, `EBUSY` if a kernel driver has the channel, and
   * `EINVAL` if the hardware refuses a setting.
   * @example
   * await using servo = await Pwm.open({ chip: 0, channel: 0 }, { frequencyHz: 50, dutyCycle: 0.075 });
   */
  static open(target: PwmSelector, options?: PwmOpenOptions): Promise<Pwm> {
    return runSteps(Pwm.#open(target, options), CLASS, callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: PwmSelector, options?: PwmOpenOptions): Pwm {
    return runStepsSync(Pwm.#open(target, options), CLASS, callOptions(options));
  }

  /** The chips that match, or all of them, with their numbers and names. */
  static async list(match?: PwmMatch): Promise<PwmChipInfo[]> {
    return listChips(match);
  }

  /** `list`, without a promise. */
  static listSync(match?: PwmMatch): PwmChipInfo[] {
    return listChips(match);
  }

  static *#open(target: PwmSelector, options: PwmOpenOptions = {}): Steps<Pwm> {
    checkOptions(target ?? null, [...MATCH_KEYS, 'channel'], 'the channel');
    checkOptions(options, [...CONFIG_KEYS, ...CALL_KEYS, 'persist']);
    const persists = checkBoolean(options.persist ?? false, 'persist');
    const config = checkConfig(options);
    const { channel: wanted, ...match } = target;
    const chip = findChip(
      match.chip && typeof match.chip === 'object' ? match.chip : (match as PwmMatch),
    );
    const channel = new Channel(chip, checkInteger(wanted, 'channel', 0, chip.channelCount - 1));
    try {
      yield* channel.export();
      yield* channel.holdFiles();
      const pwm = new Pwm(channel, persists);
      const isRunning = channel.read().enabled;
      const hasDuty = (config.dutyCycle ?? config.dutyNs) !== undefined;
      if (hasDuty || config.periodNs !== undefined) {
        config.enabled ??= true;
        // The kernel remembers the duty of the channel's last user, which must not start a motor.
        if (!hasDuty && !isRunning) config.dutyNs = 0;
      }
      // It remembers the polarity too, and some chips start as `inversed`, where a duty of 0 is full
      // power. An output that firmware has left running keeps its polarity along with its duty.
      pwm.#wantsNormal = channel.isOwnExport && (hasDuty || !isRunning) && !isOldCapture();
      yield* pwm.#set(config);
      return pwm;
    } catch (error) {
      yield* undo(channel.unexport());
      yield* channel.closeFiles();
      throw error;
    }
  }

  /** True from the moment a close begins. */
  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** The settings that the kernel has at this moment. */
  get settings(): PwmSettings {
    this.#checkOpen();
    return settingsOf(this.#read());
  }

  /**
   * Changes the named settings, in an order that the kernel accepts. Calls take effect in the order
   * they were made. A timeout or an abort is noticed between one write and the next.
   *
   * The kernel takes one setting at a time, and the active share never overshoots on the way.
   * @throws `EINVAL` if the hardware refuses a setting. The earlier ones are then put back.
   * @example
   * await servo.set({ dutyNs: 1_500_000 });
   */
  async set(config: PwmConfig, options?: CallOptions): Promise<void> {
    await inTurn(this.#queue, this.#set(this.#check(config)), options);
  }

  /**
   * `set`, blocking the thread.
   *
   * @throws `EBUSY` while a `set` is under way.
   */
  setSync(config: PwmConfig, options?: CallOptions): void {
    const checked = this.#check(config);
    if (this.#queue.isHeld) {
      const details = { errno: EBUSY, path: this.path, hint: 'Await that first.' };
      throw new DeviceError('EBUSY', 'an asynchronous set is under way', details);
    }
    runStepsSync(this.#set(checked), this.path, options);
  }

  /**
   * Switches the channel off, and unexports it if `open` exported it, unless `persist` was set. Calls
   * that are waiting end with `ERR_DEVICE_CLOSED`. Closing twice is fine.
   */
  close(): Promise<void> {
    if (this.#closing) return this.#closing.catch(() => undefined);
    return (this.#closing = inTurn(this.#queue, this.#release()));
  }

  /** `close`, blocking the thread. */
  closeSync(): void {
    const steps = this.closed ? noSteps() : this.#release();
    this.#closing ??= Promise.resolve();
    // A write that is on its thread may yet switch the channel on, so this waits for its turn.
    inTurnSync(this.#queue, steps);
  }

  /** `closeSync`, for `using`. */
  [Symbol.dispose](): void {
    this.closeSync();
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #checkOpen(): void {
    if (this.closed) throw stopError('closed', { path: this.path });
  }

  #check(config: PwmConfig): PwmConfig {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    const checked = checkConfig(config);
    this.#checkOpen();
    return checked;
  }

  #read(): State {
    const state = this.#channel.read();
    return this.#isMirrored ? mirror(state) : state;
  }

  *#set(config: PwmConfig): Steps<void> {
    this.#checkOpen();
    const wanted = change(this.#read(), config);
    const isLeftover = this.#wantsNormal && config.polarity === undefined;
    if (isLeftover && wanted.polarity === 'inversed' && wanted.periodNs > 0) {
      yield* this.#makeNormal({ ...wanted, polarity: 'normal' });
    } else {
      const isMirrored = this.#isMirrored && wanted.polarity === 'normal';
      yield* this.#apply(isMirrored ? mirror(wanted) : wanted);
      this.#isMirrored = isMirrored;
    }
    // A kernel may refuse any change to a channel that has no period, so until then the wish stays.
    if (wanted.periodNs > 0 || config.polarity !== undefined) this.#wantsNormal = false;
  }

  *#makeNormal(wanted: State): Steps<void> {
    try {
      yield* this.#apply(wanted);
    } catch (error) {
      if (!['EINVAL', 'ENOTSUP', 'EOPNOTSUPP'].includes(codeOf(error))) throw error;
      yield* this.#apply(mirror(wanted));
      this.#isMirrored = true;
    }
  }

  #apply(state: State): Steps<void> {
    // An output that outlives the close must not be left with half of a change.
    const check = (): void => (this.#persists ? undefined : this.#checkOpen());
    return this.#channel.apply(this.#channel.read(), state, check);
  }

  *#release(): Steps<void> {
    try {
      if (!this.#persists) yield* this.#switchOff();
    } finally {
      yield* this.#channel.closeFiles();
    }
  }

  *#switchOff(): Steps<void> {
    try {
      yield* this.#channel.disable();
    } finally {
      yield* this.#channel.unexport();
    }
  }
}

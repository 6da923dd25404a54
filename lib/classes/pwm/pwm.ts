import { type CallOptions, DeviceError } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkBoolean, checkInteger, checkOptions, checkOwnPart } from '../../core/arguments/check';
import { Sequence } from '../handle/sequence';
import { undo } from '../handle/steps';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { stopError } from '../../core/errors/stop-error';
import { EBUSY } from '../../core/linux/errno';
import { Channel } from './channel';
import { CLASS, findChip, listChips, type PwmChipInfo } from './chips';
import {
  change,
  checkConfig,
  CONFIG_KEYS,
  type PwmConfig,
  type PwmSettings,
  settingsOf,
} from './settings';

/** Which output is meant. */
export interface PwmChannel {
  /** The number in `pwmchip0`, or the name of the chip's device, such as `1f00098000.pwm`. */
  chip: number | string;
  /** Counted from 0. */
  channel: number;
}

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
  readonly #sequence: Sequence;
  #closing: Promise<void> | undefined;

  private constructor(channel: Channel, persists: boolean) {
    this.#channel = checkOwnPart(channel, Channel, 'Pwm');
    this.#persists = persists;
    this.#sequence = new Sequence(channel.path);
    this.path = channel.path;
  }

  /**
   * Exports a channel if need be, gives udev up to three seconds to grant access to it, and makes the
   * settings. With none, the channel stays as it is.
   *
   * @throws `ENOENT` if there is no such chip, `EBUSY` if a kernel driver has the channel, and
   * `EINVAL` if the hardware refuses a setting.
   * @example
   * await using servo = await Pwm.open({ chip: 0, channel: 0 }, { frequencyHz: 50, dutyCycle: 0.075 });
   */
  static open(target: PwmChannel, options?: PwmOpenOptions): Promise<Pwm> {
    return runSteps(Pwm.#open(target, options), CLASS, callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: PwmChannel, options?: PwmOpenOptions): Pwm {
    return runStepsSync(Pwm.#open(target, options), CLASS, callOptions(options));
  }

  /** The chips that there are, with their numbers and names. */
  static async list(): Promise<PwmChipInfo[]> {
    return listChips();
  }

  /** `list`, without a promise. */
  static listSync(): PwmChipInfo[] {
    return listChips();
  }

  static *#open(target: PwmChannel, options: PwmOpenOptions = {}): Steps<Pwm> {
    checkOptions(target ?? null, ['chip', 'channel'], 'the channel');
    checkOptions(options, [...CONFIG_KEYS, ...CALL_KEYS, 'persist']);
    const persists = checkBoolean(options.persist ?? false, 'persist');
    const config = checkConfig(options);
    const chip = findChip(target.chip);
    const number = checkInteger(target.channel, 'channel', 0, chip.channelCount - 1);
    const channel = new Channel(chip, number);
    const pwm = new Pwm(channel, persists);
    try {
      yield* channel.export();
      const hasDuty = (config.dutyCycle ?? config.dutyNs) !== undefined;
      if (hasDuty || config.periodNs !== undefined) {
        config.enabled ??= true;
        // The kernel remembers the duty of the channel's last user, which must not start a motor.
        if (!hasDuty && !channel.read().enabled) config.dutyNs = 0;
      }
      yield* pwm.#set(config);
      return pwm;
    } catch (error) {
      yield* undo(channel.unexport());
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
    return settingsOf(this.#channel.read());
  }

  /**
   * Changes the named settings, in an order that the kernel accepts. Calls take effect in the order
   * they were made. A timeout or an abort is noticed between one write and the next.
   *
   * @throws `EINVAL` if the hardware refuses a setting. The earlier ones are then put back.
   * @example
   * await servo.set({ dutyNs: 1_500_000 });
   */
  async set(config: PwmConfig, options?: CallOptions): Promise<void> {
    await this.#sequence.run('configure', this.#set(this.#check(config)), options);
  }

  /**
   * `set`, blocking the thread.
   *
   * @throws `EBUSY` while a `set` is under way, whose write could land after this one's.
   */
  setSync(config: PwmConfig, options?: CallOptions): void {
    const checked = this.#check(config);
    if (!this.#sequence.isIdle) {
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
    return (this.#closing = this.#sequence.run('configure', this.#release()));
  }

  /** `close`, blocking the thread. */
  closeSync(): void {
    if (this.closed) return;
    // A write that is on its thread already may yet switch the channel on, so a close follows it too.
    if (this.#sequence.isIdle) this.#closing = Promise.resolve();
    else this.close().catch(() => undefined);
    runStepsSync(this.#release());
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

  *#set(config: PwmConfig): Steps<void> {
    this.#checkOpen();
    const state = this.#channel.read();
    // An output that outlives the close must not be left with half of a change.
    const check = (): void => (this.#persists ? undefined : this.#checkOpen());
    yield* this.#channel.apply(state, change(state, config), check);
  }

  *#release(): Steps<void> {
    if (this.#persists) return;
    try {
      yield* this.#channel.disable();
    } finally {
      yield* this.#channel.unexport();
    }
  }
}

// Changes of a port's settings, and breaks. Each waits for earlier output, which flow control may be
// holding, so a later change that switches flow control off has to be able to overtake them.

import type { CallOptions, Device } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import {
  afterWrites,
  ioctl,
  observeWrites,
  queueOf,
  sleep,
  urgentView,
} from '../../core/device/steps';
import { Queue } from '../../core/queue/queue';
import { holding, inTurn } from '../../core/queue/step-transaction';
import { type Steps, undo, withoutDeadline } from '../../core/queue/steps';
import { TIOCCBRK, TIOCSBRK } from '../../uapi/asm/ioctls';
import { warnIgnored } from '../handle/warning';
import { AdapterBuffer } from './adapter-buffer';
import { configure } from './configure';
import { drainsEarly, ignoredSettings, usbDriverOf } from './drivers';
import { useFeature } from './features';
import { drain } from './queues';
import type { SerialConfig, SerialSettings } from './settings';

/** The traits of a change in the port's queue. */
export const CONFIGURE = { name: 'configure', finishesOnClose: true };

const FLOW_CONTROLS = ['rtscts', 'xon'] as const;

/** Whether `config` does nothing but switch off what can hold output. */
export function onlyDisablesFlowControl(config: SerialConfig): boolean {
  return Object.entries(config).every(
    ([key, value]) => FLOW_CONTROLS.some((name) => name === key) && value === false,
  );
}

/** The state of a port's line, which the port shares with its transactions. */
export class Line {
  /** The driver, if the port is a USB adapter's. */
  readonly usbDriver: string | undefined;
  readonly #adapterBuffer: AdapterBuffer | undefined;
  /** Whether an exchange has sent its request and not had its reply, which may yet come. */
  isReplyDue = false;
  #settings: SerialSettings;
  #isBreakOn = false;
  /** Held while a change is made or a break is on, but not while either waits for output. */
  readonly #lock: Queue;
  /** How many changes have been asked for, and which of them last switched each flow control off. */
  #changes = 0;
  readonly #disabledBy = { rtscts: 0, xon: 0 };

  constructor(device: Device, settings: SerialSettings) {
    this.usbDriver = usbDriverOf(device);
    this.#settings = this.#inEffect(device, settings);
    this.#lock = new Queue(device.path);
    // Its calls are in the port's queue too, where `ref` and `unref` apply.
    this.#lock.setReferenced(false);
    if (!drainsEarly(this.usbDriver)) return;
    const buffer = (this.#adapterBuffer = new AdapterBuffer(this.usbDriver === 'cdc_acm'));
    observeWrites(device, (count) => buffer.noteWritten(count, this.#settings));
  }

  get settings(): SerialSettings {
    return this.#settings;
  }

  get isBreakOn(): boolean {
    return this.#isBreakOn;
  }

  /** The steps of a change that is asked for now. */
  change(device: Device, config: SerialConfig): Steps<SerialSettings> {
    return holding(this.#lock, this.#apply(device, config, ++this.#changes));
  }

  /** `change`, once the driver has taken the earlier writes. */
  changeAfterWrites(device: Device, config: SerialConfig): Steps<SerialSettings> {
    const change = this.change(device, config);
    return (function* () {
      yield* afterWrites(device);
      return yield* change;
    })();
  }

  /** Switches flow control off ahead of the calls in the port's queue. */
  disableFlowControlNow(
    device: Device,
    config: SerialConfig,
    options: CallOptions | undefined,
  ): Promise<SerialSettings> {
    const number = ++this.#changes;
    const apply = (view: Device) => this.#apply(view, config, number);
    const current = (): SerialSettings => this.#settings;
    let isSettled = false;
    function* once(view: Device): Steps<SerialSettings> {
      if (isSettled) return current();
      try {
        const settings = yield* apply(view);
        isSettled = true;
        return settings;
      } catch (error) {
        isSettled = codeOf(error) !== 'ERR_DEVICE_CLOSED';
        throw error;
      }
    }
    const now = inTurn(this.#lock, once(urgentView(device)), options);
    // It keeps its place too: later writes wait for it, and a close lets it be made there.
    const inPlace = inTurn(queueOf(device), holding(this.#lock, once(device)), options, CONFIGURE);
    inPlace.catch(() => undefined);
    return now.catch((error: unknown) =>
      codeOf(error) === 'ERR_DEVICE_CLOSED' ? inPlace : Promise.reject(error as Error),
    );
  }

  /** tcdrain(3), and the wait for the adapter that its driver leaves out. */
  *drain(device: Device): Steps<void> {
    yield* drain(device);
    if (this.#adapterBuffer) yield* this.#adapterBuffer.drain(device, this.#settings);
  }

  /** Drains, and sends a break. TCSBRKP would do it in one call, but only in tenths of a second. */
  *sendBreak(device: Device, durationMs: number): Steps<void> {
    yield* this.drain(device);
    // A change of settings would end the break on an 8250, which keeps both in one register.
    yield* holding(this.#lock, this.#holdBreak(device, durationMs));
  }

  *#holdBreak(device: Device, durationMs: number): Steps<void> {
    this.#isBreakOn = true;
    try {
      yield* useFeature('break', ioctl(device, TIOCSBRK));
      yield* sleep(durationMs, device);
      yield* withoutDeadline(ioctl(device, TIOCCBRK));
    } catch (error) {
      yield* undo(ioctl(device, TIOCCBRK));
      throw error;
    } finally {
      this.#isBreakOn = false;
    }
  }

  *#apply(device: Device, config: SerialConfig, number: number): Steps<SerialSettings> {
    // A later change that has overtaken this one has the last word.
    const overruled: string[] = FLOW_CONTROLS.filter((key) => this.#disabledBy[key] > number);
    const entries = Object.entries(config).filter(([key]) => !overruled.includes(key));
    const wanted: SerialConfig = Object.fromEntries(entries);
    const changed = yield* configure(device, wanted);
    for (const key of FLOW_CONTROLS) if (wanted[key] === false) this.#disabledBy[key] = number;
    return (this.#settings = this.#inEffect(device, { ...this.#settings, ...changed }));
  }

  /** The settings without those that the driver ignores, of which it warns. */
  #inEffect(device: Device, reported: SerialSettings): SerialSettings {
    const driver = this.usbDriver;
    const ignored = driver === undefined ? [] : ignoredSettings(driver, reported);
    if (ignored.length > 0) {
      const text = `the driver ${driver} ignores ${ignored.join(' and ')}`;
      warnIgnored(device.path, `${text}, so a receiver that falls behind can lose data.`);
    }
    return Object.freeze({
      ...reported,
      ...Object.fromEntries(ignored.map((key) => [key, false])),
    });
  }
}

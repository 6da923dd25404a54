// Changing settings, all or none. A tty driver cannot refuse termios: it keeps what it can and
// reports success, so every change is read back, and undone if the driver dropped a part of it.

import { type Device, DeviceError } from 'devnode';
import { show } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { isPtySlave } from '../../core/linux/sysfs';
import { TCFLSH, TIOCGRS485, TIOCGSERIAL, TIOCSRS485, TIOCSSERIAL } from '../../uapi/asm/ioctls';
import { ECHO, TCIFLUSH, TCIOFLUSH } from '../../uapi/asm/termbits';
import { ASYNC_LOW_LATENCY } from '../../uapi/linux/serial';
import { getTermios, ioctl, setTermios, statAtOpen } from '../../core/device/steps';
import { type Steps, undo } from '../../core/queue/steps';
import { canOverrun, isRateless } from './drivers';
import { useFeature } from './features';
import { rs485Of, type Rs485Options, withRs485 } from './rs485';
import {
  altersInput,
  type LineTermios,
  makeRaw,
  type SerialConfig,
  type SerialSettings,
  settingsOf,
  withConfig,
  withoutOverrunBytes,
} from './settings';

/** A receiver samples the middle of each bit, so ten bits survive half a bit of drift. */
const RATE_TOLERANCE = 0.05;

/** One group of settings whose present state has been read. */
interface Change {
  apply(): Steps<unknown>;
  /** Returns the settings in effect, or throws if they are not those that were asked for. */
  verify(): Steps<Partial<SerialSettings>>;
  undo(): Steps<unknown>;
}

function droppedHint(device: Device, request: string): string {
  const cause = device.realPath.startsWith('/dev/pts/')
    ? 'A pty has only 8 data bits with no parity.'
    : 'The hardware cannot do that.';
  const loss = ", but if RS-485 was off the kernel has forgotten the device tree's values for it";
  return `${cause} The settings are as they were${request === 'TIOCSRS485' ? loss : ''}.`;
}

function checkKept(device: Device, request: string, wanted: object, found: object): void {
  const actual = found as Record<string, unknown>;
  const isKept = ([key, value]: [string, unknown]): boolean =>
    key === 'baudRate'
      ? Math.abs(Number(actual[key]) / Number(value) - 1) <= RATE_TOLERANCE || isRateless(device)
      : actual[key] === value;
  const dropped = Object.entries(wanted).filter((entry) => !isKept(entry));
  if (dropped.length === 0) return;
  const list = dropped.map(([key, value]) => `${key} ${show(actual[key])} for ${show(value)}`);
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `the port's driver gives ${list.join(' and ')}`, {
    syscall: 'ioctl',
    request,
    path: device.path,
    expected: Object.fromEntries(dropped),
    actual: Object.fromEntries(dropped.map(([key]) => [key, actual[key]])),
    hint: droppedHint(device, request),
  });
}

/**
 * Linux starts receiving inside open(2), with the settings that the port had. This is the TCFLSH for
 * what those may have spoilt, if anything: input that was edited or framed wrongly, and its echo.
 */
function flushAfterOpen(device: Device, before: LineTermios, config: SerialConfig): number | null {
  const hasLine = !isPtySlave(statAtOpen(device));
  const had = settingsOf(before);
  const isReframed = (['baudRate', 'dataBits', 'parity'] as const).some(
    (key) => (config[key] ?? had[key]) !== had[key],
  );
  if (!altersInput(before, config.xon) && !(hasLine && isReframed)) return null;
  return hasLine && before.c_lflag & ECHO ? TCIOFLUSH : TCIFLUSH;
}

function* planLine(device: Device, config: SerialConfig, isOpening: boolean): Steps<Change> {
  const before = yield* getTermios(device);
  return {
    *apply() {
      if (Object.keys(config).length === 0) return;
      const next = withConfig(isOpening ? makeRaw(before) : before, config);
      const mends = (isOpening || config.xon !== undefined) && canOverrun(device);
      yield* setTermios(device, mends ? withoutOverrunBytes(next) : next);
      // TCSETSF2 would not do: it flushes first, and what comes before the change is cooked again.
      const queue = isOpening ? flushAfterOpen(device, before, config) : null;
      if (queue !== null) yield* ioctl(device, TCFLSH, queue);
    },
    *verify() {
      const settings = settingsOf(yield* getTermios(device));
      checkKept(device, 'TCSETS2', config, settings);
      return settings;
    },
    undo: () => setTermios(device, withConfig(before, {})),
  };
}

function* planLatency(device: Device, lowLatency: boolean): Steps<Change> {
  const feature = 'low latency mode';
  const before = yield* useFeature(feature, ioctl(device, TIOCGSERIAL));
  const flags = (before.flags & ~ASYNC_LOW_LATENCY) | (lowLatency ? ASYNC_LOW_LATENCY : 0);
  return {
    *apply() {
      if (flags === before.flags) return;
      yield* useFeature(feature, ioctl(device, TIOCSSERIAL, { ...before, flags }));
    },
    *verify() {
      const after = yield* ioctl(device, TIOCGSERIAL);
      const settings = { lowLatency: (after.flags & ASYNC_LOW_LATENCY) !== 0 };
      checkKept(device, 'TIOCSSERIAL', { lowLatency }, settings);
      return settings;
    },
    undo: () => ioctl(device, TIOCSSERIAL, before),
  };
}

function* planRs485(device: Device, wanted: Rs485Options | boolean): Steps<Change> {
  const feature = typeof wanted === 'object' ? 'RS-485 mode with these options' : 'RS-485 mode';
  const before = yield* useFeature('RS-485 mode', ioctl(device, TIOCGRS485));
  const next = withRs485(before, wanted);
  const [from, to] = [rs485Of(before), rs485Of(next)];
  // A PL011 switches its transmitter off at each TIOCSRS485, even in the middle of a frame.
  const isChange = JSON.stringify(from) !== JSON.stringify(to);
  // It also gives RTS the idle level of the settings that it had, so a new polarity is sent twice.
  const isNewPolarity = !from || !to || from.rtsOnSend !== to.rtsOnSend;
  function* send(settings: typeof before): Steps<void> {
    const times = !isChange ? 0 : isNewPolarity && rs485Of(settings) ? 2 : 1;
    for (let i = 0; i < times; i++) yield* ioctl(device, TIOCSRS485, settings);
  }
  return {
    apply: () => useFeature(feature, send(next)),
    *verify() {
      const rs485 = rs485Of(yield* ioctl(device, TIOCGRS485));
      checkKept(device, 'TIOCSRS485', { rs485: wanted !== false }, { rs485: rs485 !== false });
      if (rs485 && typeof wanted === 'object') checkKept(device, 'TIOCSRS485', wanted, rs485);
      return { rs485 };
    },
    undo: () => send(before),
  };
}

/** The change, unless it would only turn off what the driver does not have. */
function* skipIfAbsentAndOff(wanted: unknown, change: Steps<Change>): Steps<Change[]> {
  try {
    return [yield* change];
  } catch (error) {
    if (wanted === false && codeOf(error) === 'ERR_DEVICE_UNSUPPORTED') return [];
    throw error;
  }
}

/** Applies a validated `config`, and returns the settings that were read back. */
export function* configure(
  device: Device,
  config: SerialConfig,
  isOpening = false,
): Steps<SerialSettings> {
  const { lowLatency, rs485, ...line } = config;
  const settings: Partial<SerialSettings> = {
    ...(lowLatency === false && { lowLatency }),
    ...(rs485 === false && { rs485 }),
  };
  // All is read first, so that a feature the driver lacks is found before anything has changed.
  const changes = [yield* planLine(device, line, isOpening)];
  if (lowLatency !== undefined) {
    const change = planLatency(device, lowLatency);
    changes.push(...(yield* skipIfAbsentAndOff(lowLatency, change)));
  }
  if (rs485 !== undefined) {
    const change = yield* skipIfAbsentAndOff(rs485, planRs485(device, rs485));
    // Off comes first, since it frees RTS for flow control. On comes last, since undoing it makes the
    // kernel forget the device tree's values.
    if (rs485 === false) changes.unshift(...change);
    else changes.push(...change);
  }

  const begun: Change[] = [];
  try {
    for (const change of changes) {
      begun.unshift(change);
      yield* change.apply();
      Object.assign(settings, yield* change.verify());
    }
    return settings as SerialSettings;
  } catch (error) {
    for (const change of begun) yield* undo(change.undo());
    throw error;
  }
}

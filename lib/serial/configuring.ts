// Changing settings, all or none. A tty driver cannot refuse termios: it keeps what it can and
// reports success, so every change is read back, and undone if the driver dropped a part of it.

import { type CallOptions, type Device, DeviceError } from 'devnode';
import { show } from '../arguments/check';
import { codeOf } from '../arguments/error-code';
import type { Steps } from '../calls/steps';
import { TCGETS2, TIOCGRS485, TIOCGSERIAL, TIOCSRS485, TIOCSSERIAL } from '../uapi/asm/ioctls';
import { ASYNC_LOW_LATENCY } from '../uapi/linux/serial';
import type { Deadline } from '../calls/deadline';
import { isRateless } from './rateless';
import { rs485Of, type Rs485Options, withRs485 } from './rs485';
import {
  makeRaw,
  type SerialConfig,
  type SerialSettings,
  settingsOf,
  withConfig,
} from './settings';
import { ioctl, needing, setTermios } from './calls';

/** A receiver samples the middle of each bit, so ten bits survive half a bit of drift. */
const RATE_TOLERANCE = 0.05;

/** One group of settings whose present state has been read. */
interface Change {
  apply(options: CallOptions): Steps<unknown>;
  /** Gives the settings in effect, or throws if they are not those that were asked for. */
  verify(options: CallOptions): Steps<Partial<SerialSettings>>;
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

function* lineChange(
  device: Device,
  config: SerialConfig,
  raw: boolean,
  options: CallOptions,
): Steps<Change> {
  const before = yield* ioctl(device, TCGETS2, undefined, options);
  return {
    *apply(options) {
      if (Object.keys(config).length === 0) return;
      yield* setTermios(device, withConfig(raw ? makeRaw(before) : before, config), options);
    },
    *verify(options) {
      const settings = settingsOf(yield* ioctl(device, TCGETS2, undefined, options));
      checkKept(device, 'TCSETS2', config, settings);
      return settings;
    },
    undo: () => setTermios(device, withConfig(before, {})),
  };
}

function* latencyChange(device: Device, lowLatency: boolean, options: CallOptions): Steps<Change> {
  const feature = 'low latency mode';
  const before = yield* needing(feature, ioctl(device, TIOCGSERIAL, undefined, options));
  const flags = (before.flags & ~ASYNC_LOW_LATENCY) | (lowLatency ? ASYNC_LOW_LATENCY : 0);
  return {
    *apply(options) {
      if (flags === before.flags) return;
      yield* needing(feature, ioctl(device, TIOCSSERIAL, { ...before, flags }, options));
    },
    *verify(options) {
      const after = yield* ioctl(device, TIOCGSERIAL, undefined, options);
      const settings = { lowLatency: (after.flags & ASYNC_LOW_LATENCY) !== 0 };
      checkKept(device, 'TIOCSSERIAL', { lowLatency }, settings);
      return settings;
    },
    undo: () => ioctl(device, TIOCSSERIAL, before),
  };
}

function* rs485Change(
  device: Device,
  wanted: Rs485Options | boolean,
  options: CallOptions,
): Steps<Change> {
  const feature = typeof wanted === 'object' ? 'RS-485 mode with these options' : 'RS-485 mode';
  const before = yield* needing('RS-485 mode', ioctl(device, TIOCGRS485, undefined, options));
  const next = withRs485(before, wanted);
  const [from, to] = [rs485Of(before), rs485Of(next)];
  // A PL011 switches its transmitter off at each TIOCSRS485, even in the middle of a frame.
  const isChange = JSON.stringify(from) !== JSON.stringify(to);
  // It also gives RTS the idle level of the settings that it had, so a new polarity is sent twice.
  const isNewPolarity = !from || !to || from.rtsOnSend !== to.rtsOnSend;
  function* send(settings: typeof before, options?: CallOptions): Steps<void> {
    const times = !isChange ? 0 : isNewPolarity && rs485Of(settings) ? 2 : 1;
    for (let i = 0; i < times; i++) yield* ioctl(device, TIOCSRS485, settings, options);
  }
  return {
    apply: (options) => needing(feature, send(next, options)),
    *verify(options) {
      const rs485 = rs485Of(yield* ioctl(device, TIOCGRS485, undefined, options));
      checkKept(device, 'TIOCSRS485', { rs485: wanted !== false }, { rs485: rs485 !== false });
      if (rs485 && typeof wanted === 'object') checkKept(device, 'TIOCSRS485', wanted, rs485);
      return { rs485 };
    },
    undo: () => send(before),
  };
}

/** The change, unless it would only turn off what the driver does not have. */
function* unlessMoot(wanted: unknown, change: Steps<Change>): Steps<Change[]> {
  try {
    return [yield* change];
  } catch (error) {
    if (wanted === false && codeOf(error) === 'ERR_DEVICE_UNSUPPORTED') return [];
    throw error;
  }
}

/** Applies a validated `config`, and gives the settings that were read back. */
export function* configuring(
  device: Device,
  config: SerialConfig,
  deadline: Deadline,
  raw = false,
): Steps<SerialSettings> {
  const { lowLatency, rs485, ...line } = config;
  const settings: Partial<SerialSettings> = {
    ...(lowLatency === false && { lowLatency }),
    ...(rs485 === false && { rs485 }),
  };
  // All is read first, so that a feature the driver lacks is found before anything has changed.
  const changes = [yield* lineChange(device, line, raw, deadline.next())];
  if (lowLatency !== undefined) {
    const change = latencyChange(device, lowLatency, deadline.next());
    changes.push(...(yield* unlessMoot(lowLatency, change)));
  }
  if (rs485 !== undefined) {
    const change = yield* unlessMoot(rs485, rs485Change(device, rs485, deadline.next()));
    // Off comes first, since it frees RTS for flow control. On comes last, since undoing it makes the
    // kernel forget the device tree's values.
    if (rs485 === false) changes.unshift(...change);
    else changes.push(...change);
  }

  const begun: Change[] = [];
  try {
    for (const change of changes) {
      begun.unshift(change);
      yield* change.apply(deadline.next());
      Object.assign(settings, yield* change.verify(deadline.next()));
    }
    return settings as SerialSettings;
  } catch (error) {
    for (const change of begun) {
      try {
        yield* change.undo();
      } catch {
        // The port is gone, or the driver refuses this as it did the change.
      }
    }
    throw error;
  }
}

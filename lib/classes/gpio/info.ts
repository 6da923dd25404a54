import { type BatchCall, type Device, DeviceError, type Infer } from 'devnode';
import { quote } from '../../core/arguments/check';
import { batch, ioctl } from '../../core/device/steps';
import { isDriverError, reword, withoutBatch } from '../handle/failure';
import { ENOENT } from '../../core/linux/errno';
import * as gpio from '../../uapi/linux/gpio';
import type { Steps } from '../../core/queue/steps';
import type { GpioLineSettings } from './line-config';
import { wordOf } from './line-flags';

/** What a chip says about itself. */
export interface GpioChipInfo {
  /** Its node, such as `/dev/gpiochip0`. */
  path: string;
  /** The kernel's name for it, such as `gpiochip0`, which may differ from one boot to the next. */
  name: string;
  /** The driver's name for it, such as `pinctrl-bcm2711`, which stays. */
  label: string;
  /** How many lines it has. */
  lineCount: number;
}

/** What a chip says about one line. */
export interface GpioLineInfo extends GpioLineSettings {
  /** Its number on the chip, from 0. */
  offset: number;
  /** Empty if it has none. */
  name: string;
  /** Whether it is taken, by a process, a driver or another function of the pin. */
  used: boolean;
  /** What its user calls itself. Empty if there is none. */
  consumer: string;
}

/** GPIO_GET_CHIPINFO_IOCTL. */
export function* readChipInfo(device: Device): Steps<GpioChipInfo> {
  const { name, label, lines } = yield* ioctl(device, gpio.GPIO_GET_CHIPINFO_IOCTL);
  return { path: device.path, name, label, lineCount: lines };
}

/** GPIO_V2_GET_LINEINFO_IOCTL for each of `offsets`, which must be the chip's. */
export function* readLineInfos(device: Device, offsets: readonly number[]): Steps<GpioLineInfo[]> {
  const calls = offsets.map((offset): BatchCall => [gpio.GPIO_V2_GET_LINEINFO_IOCTL, { offset }]);
  try {
    const infos = (yield* batch(device, calls)) as Infer<typeof gpio.gpio_v2_line_info>[];
    return infos.map(toLineInfo);
  } catch (error) {
    if (!isDriverError(error) || error.code !== 'EINVAL') throw withoutBatch(error);
    const description = 'the kernel lacks version 2 of the GPIO interface';
    throw reword(
      error,
      description,
      { hint: 'devnode/gpio needs Linux 5.10 or later.' },
      'ERR_DEVICE_UNSUPPORTED',
    );
  }
}

/** The offsets of all of a chip's lines. */
export function allOffsets({ lineCount }: GpioChipInfo): number[] {
  return Array.from({ length: lineCount }, (_, offset) => offset);
}

function toLineInfo(info: Infer<typeof gpio.gpio_v2_line_info>): GpioLineInfo {
  const flags = Number(BigInt.asUintN(31, info.flags));
  const attrs = info.attrs.slice(0, info.num_attrs);
  return {
    offset: info.offset,
    name: info.name,
    used: (flags & gpio.GPIO_V2_LINE_FLAG_USED) !== 0,
    consumer: info.consumer,
    direction: wordOf('direction', flags),
    activeLow: (flags & gpio.GPIO_V2_LINE_FLAG_ACTIVE_LOW) !== 0,
    bias: wordOf('bias', flags),
    drive: wordOf('drive', flags),
    edge: wordOf('edge', flags),
    debounceUs:
      attrs.find(({ id }) => id === gpio.GPIO_V2_LINE_ATTR_ID_DEBOUNCE)?.debounce_period_us ?? 0,
    clock: wordOf('clock', flags),
  };
}

/** The one match for a name. The kernel does not keep names unique, and a guess could do harm. */
export function pickUniqueMatch<T>(
  matches: readonly T[],
  what: 'line is named' | 'chip is labelled',
  name: string,
  describe: (match: T) => string,
  path?: string,
): T {
  if (matches.length === 1) return matches[0] as T;
  if (matches.length === 0) {
    const hint = 'gpioinfo and gpiodetect list the names and the labels that there are.';
    throw new DeviceError('ENOENT', `no GPIO ${what} ${quote(name)}`, {
      errno: ENOENT,
      path,
      hint,
    });
  }
  const description = `more than one GPIO ${what} ${quote(name)}: ${matches.map(describe).join(' and ')}`;
  throw new DeviceError('ERR_DEVICE_MISMATCH', description, {
    path,
    hint: 'Choose one by its number.',
  });
}

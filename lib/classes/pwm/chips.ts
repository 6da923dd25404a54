import { checkInteger, checkOptions, checkString, show } from '../../core/arguments/check';
import { pickOne } from '../handle/find';
import { attribute } from '../../core/linux/attribute';
import { attempt, files } from '../../core/linux/files';
import { linkName } from '../../core/linux/sysfs';

/** A PWM controller. */
export interface PwmChipInfo {
  /** The number in `pwmchip0`, which may differ from one boot or kernel to the next. */
  chip: number;
  /** The name of its device, such as `1f00098000.pwm`, which stays. */
  name: string;
  /** How many channels it has. Their numbers start at 0. */
  channelCount: number;
  /** Its folder in sysfs. */
  path: string;
}

/** Which chips are meant: those that agree with every key that is given. */
export interface PwmMatch {
  /** The number in `pwmchip0`, or the name of the chip's device. */
  chip?: number | string | undefined;
  /** The name of its device, such as `1f00098000.pwm`. */
  name?: string | undefined;
  /** How many channels it has. */
  channelCount?: number | undefined;
  /** Its folder in sysfs. */
  path?: string | undefined;
}

export const MATCH_KEYS = ['chip', 'name', 'channelCount', 'path'] as const;

export const CLASS = '/sys/class/pwm';

function allChips(): PwmChipInfo[] {
  return (attempt(() => files.list(CLASS)) ?? [])
    .filter(({ name }) => /^pwmchip\d+$/.test(name))
    .map(({ name }) => ({
      chip: Number(name.slice('pwmchip'.length)),
      name: linkName(`${CLASS}/${name}/device`) ?? '',
      channelCount: Number(attribute(`${CLASS}/${name}`, 'npwm') ?? 0),
      path: `${CLASS}/${name}`,
    }))
    .sort((a, b) => a.chip - b.chip);
}

function checkMatch(match: PwmMatch): void {
  checkOptions(match, MATCH_KEYS, 'match');
  const { chip = 0, name = '', channelCount = 0, path = '' } = match;
  if (typeof chip === 'number') checkInteger(chip, 'chip', 0, 2 ** 31 - 1);
  else if (typeof chip !== 'string') {
    throw new TypeError(`chip must be a number or the name of a device, not ${show(chip)}`);
  }
  checkString(name, 'name');
  checkInteger(channelCount, 'channelCount', 0, 2 ** 31 - 1);
  checkString(path, 'path');
}

/** The chips that match, or all of them. */
export function listChips(match: PwmMatch = {}): PwmChipInfo[] {
  checkMatch(match);
  const agrees = (info: PwmChipInfo, key: keyof PwmMatch): boolean =>
    [undefined, info[key]].includes(match[key]) || (key === 'chip' && match.chip === info.name);
  return allChips().filter((info) => MATCH_KEYS.every((key) => agrees(info, key)));
}

/** The one chip that matches. */
export function findChip(match: PwmMatch): PwmChipInfo {
  if (MATCH_KEYS.every((key) => match[key] === undefined)) {
    throw new TypeError('chip must be a number or the name of a device, not undefined');
  }
  const candidates = listChips(match);
  const { chip, ...others } = match;
  const described = { [typeof chip === 'number' ? 'number' : 'name']: chip, ...others };
  return pickOne(
    { noun: 'PWM chip' },
    described,
    candidates,
    candidates.length > 0 ? [] : allChips(),
  );
}

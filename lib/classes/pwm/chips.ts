import { checkInteger, show } from '../../core/arguments/check';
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

export const CLASS = '/sys/class/pwm';

export function listChips(): PwmChipInfo[] {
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

/** The chip that has a number, or whose device has a name. */
export function findChip(wanted: unknown): PwmChipInfo {
  if (typeof wanted === 'number') checkInteger(wanted, 'chip', 0, 2 ** 31 - 1);
  else if (typeof wanted !== 'string') {
    throw new TypeError(`chip must be a number or the name of a device, not ${show(wanted)}`);
  }
  const all = listChips();
  const candidates = all.filter(({ chip, name }) => chip === wanted || name === wanted);
  const match = typeof wanted === 'number' ? { number: wanted } : { name: wanted };
  return pickOne('PWM chip', match, candidates, all);
}

// Which line an onoff pin is. onoff takes the kernel's global numbers, and programs for a Raspberry Pi
// count on those being the numbers of its main chip, which they were until that came to start at 512.

import { DeviceError } from 'devnode';
import { quote } from '../../core/arguments/check';
import { GpioChip, type GpioChipInfo, type GpioLineLocation } from '../../classes/gpio';
import { pickUniqueMatch } from '../../classes/gpio/info';
import { attribute } from '../../core/linux/attribute';
import { EINVAL } from '../../core/linux/errno';
import { attempt, exists, files } from '../../core/linux/files';
import { linkName } from '../../core/linux/sysfs';

/** The chips behind the header of a Raspberry Pi 5, of a Pi 4 and of all before it. */
const MAIN_LABELS = ['pinctrl-rp1', 'pinctrl-bcm2711', 'pinctrl-bcm2835'];

const CLASS = '/sys/class/gpio';

function theChipLabelled(label: string, chips: GpioChipInfo[]): GpioChipInfo {
  const labelled = chips.filter((chip) => chip.label === label);
  return pickUniqueMatch(labelled, 'chip is labelled', label, ({ path }) => path);
}

function findMainChip(chips: GpioChipInfo[]): GpioChipInfo | undefined {
  const label =
    process.env.DEVNODE_GPIO_CHIP ||
    MAIN_LABELS.find((known) => chips.some((chip) => chip.label === known));
  return label === undefined ? undefined : theChipLabelled(label, chips);
}

/** Each chip's folder in the class is named after its first number, and links to its hardware. */
function findGlobal(pin: number, chips: GpioChipInfo[]): GpioLineLocation | undefined {
  for (const { name } of attempt(() => files.list(CLASS)) ?? []) {
    const folder = `${CLASS}/${name}`;
    const offset = pin - Number(attribute(folder, 'base'));
    if (!(offset >= 0 && offset < Number(attribute(folder, 'ngpio')))) continue;
    const device = `${folder}/device`;
    const siblings = chips.filter(
      (chip) => linkName(device) === chip.name || exists(`${device}/${chip.name}`),
    );
    return { path: theChipLabelled(attribute(folder, 'label') ?? '', siblings).path, offset };
  }
  return undefined;
}

/** The line of the main chip with that number, or else the one with that global number. */
export function findPin(pin: number): GpioLineLocation {
  const chips = GpioChip.listSync();
  const on = (chip: GpioChipInfo | undefined): GpioLineLocation | undefined =>
    chip && pin < chip.lineCount ? { path: chip.path, offset: pin } : undefined;
  const found =
    on(findMainChip(chips)) ??
    findGlobal(pin, chips) ??
    on(chips.length === 1 ? chips[0] : undefined);
  if (found) return found;
  const known = chips.map(({ label, lineCount }) => `${quote(label)} with ${lineCount} lines`);
  throw new DeviceError('EINVAL', `there is no GPIO ${pin}`, {
    errno: EINVAL,
    hint:
      chips.length === 0
        ? 'There is no GPIO chip in /dev.'
        : `Set DEVNODE_GPIO_CHIP to the label of the chip that it is on: ${known.join(', ')}.`,
  });
}

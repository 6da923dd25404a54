// Pins that have another function, such as a UART's. A strict pin controller refuses to make such a pin
// a GPIO. A Raspberry Pi's does it, and leaves the pin an input until the next boot.

import type { GpioChipInfo, GpioLineInfo } from '../../../classes/gpio';
import { DeviceError } from 'devnode';
import { quote } from '../../../core/arguments/check';
import { attribute } from '../../../core/linux/attribute';
import { EBUSY } from '../../../core/linux/errno';
import { attempt, files } from '../../../core/linux/files';
import { warn } from '../failure';

const CONTROLLERS = '/sys/kernel/debug/pinctrl';
const RASPBERRY_PI = /^pinctrl-(bcm2835|bcm2711|rp1)$/;
const USUAL_ON_A_PI = {
  I2C: [2, 3],
  SPI: [7, 8, 9, 10, 11],
  'the UART': [14, 15],
  PWM: [12, 13, 18, 19],
};

/** The functions of a chip's lines by their offsets, from debugfs, which only root may read. */
function readFunctions(label: string): Map<number, string> | undefined {
  const controllers = attempt(() => files.list(CONTROLLERS));
  if (controllers === undefined) return undefined;
  const functions = new Map<number, string>();
  for (const { name } of controllers) {
    const [pins = '', muxes = ''] = ['pins', 'pinmux-pins'].map((file) =>
      attribute(`${CONTROLLERS}/${name}`, file),
    );
    // The first has `pin 14 (gpio14) 14:LABEL`, and the second `pin 14 (gpio14): … function alt0 group …`.
    for (const [, pin, role = ''] of muxes.matchAll(/^pin (\d+) .* function (\S+) group /gm)) {
      const [, offset, rest] =
        new RegExp(`^pin ${pin} \\(.*?\\) (\\d+):(.*)`, 'm').exec(pins) ?? [];
      if (rest?.startsWith(`${label} `) && !/gpio/i.test(role)) functions.set(Number(offset), role);
    }
  }
  return functions;
}

/** Refuses a line that is known to have another function, and warns of one that is likely to. */
export function checkFunctions(
  { path, label }: GpioChipInfo,
  lines: readonly GpioLineInfo[],
): void {
  const functions = readFunctions(label);
  // The request itself fails for a line that is marked as used.
  for (const { offset } of lines.filter(({ used }) => !used)) {
    const role = functions?.get(offset);
    if (role !== undefined) {
      throw new DeviceError('EBUSY', `the pin of line ${offset} has the function ${quote(role)}`, {
        errno: EBUSY,
        path,
        hint: 'Using it as a GPIO can take it from that until the next boot. --force does so.',
      });
    }
    const [usual] = Object.entries(USUAL_ON_A_PI).find(([, pins]) => pins.includes(offset)) ?? [];
    if (functions === undefined && usual !== undefined && RASPBERRY_PI.test(label)) {
      warn(
        `devnode: warning: if ${usual} has line ${offset}, this takes it away until the next boot`,
      );
    }
  }
}

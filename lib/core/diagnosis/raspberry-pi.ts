// What is particular to a Raspberry Pi: its firmware changes the device tree as config.txt says.

import type { Looking } from '../linux/look';
import { command } from './finding';
import { DEVICE_TREE, exists, textOf } from './sysfs';

export interface RaspberryPi {
  /** Whether its header belongs to the RP1 chip, as on a Pi 5. */
  hasRp1: boolean;
  /** Whether it has the header of 40 pins. A Compute Module and the first boards do not. */
  hasHeader: boolean;
  /** The folder of config.txt and cmdline.txt. */
  boot: string;
}

/** The board, if it is a Raspberry Pi. */
export function* findRaspberryPi(): Looking<RaspberryPi | undefined> {
  const compatible = (yield* textOf(`${DEVICE_TREE}/compatible`))?.split('\0') ?? [];
  const model = compatible.find((name) => name.startsWith('raspberrypi,'));
  if (model === undefined) return undefined;
  // Where both exist, the one in /boot only says that it has moved.
  const isOld =
    !(yield* exists('/boot/firmware/config.txt')) && (yield* exists('/boot/config.txt'));
  return {
    hasRp1: compatible.includes('brcm,bcm2712'),
    hasHeader: !/compute-module|,model-(a|b|b-rev2|b-i2c0)$/.test(model),
    boot: isOld ? '/boot' : '/boot/firmware',
  };
}

/** The header's pin for each of GPIO 0 to 27. */
const HEADER_PINS = [
  ...[27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33],
  ...[8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13],
];

/** A line's pin on the header, by the label of its chip. */
export function headerPin(label: string, offset: number): number | undefined {
  return /^pinctrl-(bcm2835|bcm2711|rp1)$/.test(label) ? HEADER_PINS[offset] : undefined;
}

/** The line of config.txt that switches on the bus with this alias in the device tree. */
export function settingFor({ hasRp1 }: RaspberryPi, alias: string): string | undefined {
  if (alias === 'i2c1') return 'dtparam=i2c_arm=on';
  if (alias === 'i2c0') return 'dtparam=i2c_vc=on';
  if (alias === 'spi0') return 'dtparam=spi=on';
  if (!hasRp1 && /^uart[01]$/.test(alias)) return 'enable_uart=1';
  if (!/^(i2c|spi|uart)[0-6]$/.test(alias)) return undefined;
  const chipSelects = alias.startsWith('spi') ? '-1cs' : '';
  return `dtoverlay=${alias}${chipSelects}${hasRp1 && alias !== 'spi1' ? '-pi5' : ''}`;
}

/** What a line of config.txt sets, as pairs such as `['dtparam spi', 'on']`. */
function settingsIn(line: string): [key: string, value: string][] {
  const [, key = '', rest = ''] = /^(\w+)=(.*)/.exec(line) ?? [];
  if (key === 'dtoverlay') return [[`dtoverlay ${rest.split(/[,:]/)[0]}`, 'on']];
  if (key !== 'dtparam') return [[key, rest]];
  return rest.split(',').map((parameter) => {
    const [name = '', value = 'on'] = parameter.split('=');
    return [`dtparam ${name.replace(/^i2c1?$/, 'i2c_arm').replace(/^i2c0$/, 'i2c_vc')}`, value];
  });
}

/** How to get `setting` into effect, given what config.txt has already. */
export function* configFix({ boot }: RaspberryPi, setting: string): Looking<string> {
  const file = `${boot}/config.txt`;
  const wanted = settingsIn(setting)[0]?.[0];
  let section = '[all]';
  let last: { number: number; section: string; isOn: boolean } | undefined;
  for (const [index, text] of ((yield* textOf(file)) ?? '').split(/\r\n?|\n/).entries()) {
    const line = text.replace(/#.*/, '').trim();
    if (line.startsWith('[')) section = line;
    for (const [key, value] of settingsIn(line)) {
      const isOn = /^(on|yes|true|y|1)$/.test(value);
      if (key === wanted) last = { number: index + 1, section, isOn };
    }
  }
  if (last === undefined) return `Add \`${setting}\` to ${file}, under [all], and reboot.`;
  const place = `Line ${last.number} of ${file}`;
  if (!last.isOn) return `${place} does not switch it on. Make it \`${setting}\`, and reboot.`;
  return last.section === '[all]'
    ? `${place} has \`${setting}\` already, so reboot.`
    : `${place} has \`${setting}\`, but only for ${last.section}. Move it under [all], and reboot.`;
}

/** Whether a console on this port is on pins 8 and 10. A Pi 5's ttyAMA10 has a socket of its own. */
export function isHeaderPort({ hasRp1 }: RaspberryPi, name: string): boolean {
  return name === 'ttyAMA0' || (name === 'ttyS0' && !hasRp1);
}

/** How to take the console off the serial port. */
export function consoleFix({ boot }: RaspberryPi): string {
  const raspiConfig = command`sudo raspi-config nonint do_serial_cons 1`;
  return `Run ${raspiConfig}, or remove its console= from ${boot}/cmdline.txt, and reboot.`;
}

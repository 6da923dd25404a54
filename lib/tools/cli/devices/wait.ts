// `devnode wait`.

import { type DeviceMatch, waitForDevice, type WaitOptions } from 'devnode';
import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';
import { parseInteger } from '../formats/numbers';
import { print, printJson } from '../terminal/output';
import { type DeviceOptions, matchOf } from './list';
import { usbIdsIn } from './usb-ids';

/** One word of the match: a path, USB ids, or a key of `DeviceMatch` with its value. */
function parseWord(word: string): DeviceMatch {
  const [, key, value = ''] = /^([A-Za-z]+)=(.*)$/s.exec(word) ?? [];
  if (key !== undefined) {
    if (value === '') throw new UsageError(`${key}= has no value.`);
    return { [key]: key === 'interfaceNumber' ? parseInteger(value, key, 0, 255) : value };
  }
  const match = word.includes('/') ? { path: word } : word.includes(':') && usbIdsIn(word);
  if (match) return match;
  throw new UsageError(
    `A match is a path, USB ids such as 0403:6001, or a pair such as serialNumber=A1, not ${show(word)}.`,
  );
}

/** Runs `devnode wait`. */
export async function wait(
  words: readonly string[],
  options: DeviceOptions & Pick<WaitOptions, 'access'>,
): Promise<void> {
  const given = [matchOf(options), ...words.map(parseWord)]
    .flatMap((part) => Object.entries(part))
    .filter(([, value]) => value !== undefined);
  if (given.length === 0) throw new UsageError('Say what to wait for, such as /dev/ttyUSB0.');
  const [twice] = given.find(([key], at) => given.findIndex(([other]) => other === key) < at) ?? [];
  if (twice) throw new UsageError(`The match has ${twice} twice. It describes one device.`);
  const { timeout, access, json } = options;
  const device = await waitForDevice(Object.fromEntries(given), { timeout, access }).catch(
    (error: unknown) => {
      throw error instanceof TypeError ? new UsageError(error.message) : error;
    },
  );
  await (json ? printJson(device) : print([device.path]));
}

// A terminal's settings as native/terminal.h lays them out: a mask of the fields that are given, the
// words below, and then c_cc.

import type { Termios } from '../../device/termios';
import { INLINE } from './addon';
import { addon } from './connection';
import { collect } from './job';

const WORDS = [
  'c_iflag',
  'c_oflag',
  'c_cflag',
  'c_lflag',
  'c_line',
  'c_ispeed',
  'c_ospeed',
] as const;
const CC_OFFSET = 32;
const CC_COUNT = 19;
const SETTINGS_BYTES = 52;
const ICANON = 2;

export function encodeTermios(termios: Partial<Termios>): Buffer {
  const settings = Buffer.alloc(SETTINGS_BYTES);
  let given = termios.c_cc ? 1 << WORDS.length : 0;
  WORDS.forEach((key, index) => {
    settings.writeUInt32LE(termios[key] ?? 0, 4 + 4 * index);
    if (termios[key] !== undefined) given |= 1 << index;
  });
  settings.set(termios.c_cc ?? [], CC_OFFSET);
  settings.writeUInt32LE(given, 0);
  return settings;
}

export function decodeTermios(settings: Buffer): Termios {
  const words = WORDS.map((key, index) => [key, settings.readUInt32LE(4 + 4 * index)]);
  const c_cc = [...settings.subarray(CC_OFFSET, CC_OFFSET + CC_COUNT)];
  return { ...Object.fromEntries(words), c_cc } as Termios;
}

/** Whether a terminal gathers input into lines. Only then does it have an end of file. */
export function isCanonical(descriptor: number): boolean {
  const settings = encodeTermios({});
  collect(addon.getTermios(descriptor, settings, INLINE), settings);
  return (decodeTermios(settings).c_lflag & ICANON) !== 0;
}

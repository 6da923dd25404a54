import type { CallOptions } from '../arguments/call-options';
import { checkChoice, checkInteger, checkOptions, show } from '../arguments/check';
import type { Steps } from '../queue/steps';
import { ENOTTY } from '../linux/errno';
import { INLINE, type Place, QUEUE } from '../backend/kernel/addon';
import { collect } from './scheduling/call';
import type { Channel } from './open-file';
import { addon } from './scheduling/loop';

/** The kernel's `struct termios2`. Its flags are in `devnode/uapi/asm/termbits`. */
export interface Termios {
  /** How input is processed, such as `IXON` and `ICRNL`. */
  c_iflag: number;
  /** How output is processed, such as `OPOST`. */
  c_oflag: number;
  /**
   * The format on the wire, such as `CS8`. Its speed bits are set from `c_ispeed` and `c_ospeed`.
   */
  c_cflag: number;
  /** Line editing and echo, such as `ICANON` and `ECHO`. */
  c_lflag: number;
  /** The number of the line discipline, which is 0 for an ordinary terminal. */
  c_line: number;
  /** The 19 control characters, by index: `VMIN`, `VTIME` and so on. */
  c_cc: number[];
  /** The input speed, in bits a second. */
  c_ispeed: number;
  /** The output speed, in bits a second. Setting it sets `c_ispeed` too, unless that is given. */
  c_ospeed: number;
}

/** When settings change: at once, after output is sent, or after that and with input discarded. */
export type TermiosWhen = 'now' | 'drain' | 'flush';

// The layout of native/terminal.h: a mask of the fields given, these words, and then c_cc.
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
const WHEN = ['now', 'drain', 'flush'] as const;
const ICANON = 2;

function encode(termios: Partial<Termios>): Buffer {
  checkOptions(termios ?? null, [...WORDS, 'c_cc'], 'termios');
  const settings = Buffer.alloc(SETTINGS_BYTES);
  let given = 0;
  WORDS.forEach((key, index) => {
    if (termios[key] === undefined) return;
    const max = key === 'c_line' ? 0xff : 0xffff_ffff;
    settings.writeUInt32LE(checkInteger(termios[key], `termios.${key}`, 0, max), 4 + 4 * index);
    given |= 1 << index;
  });
  const characters = termios.c_cc;
  if (characters !== undefined) {
    if (characters?.length !== CC_COUNT) {
      throw new TypeError(`termios.c_cc must hold ${CC_COUNT} numbers, not be ${show(characters)}`);
    }
    for (let i = 0; i < CC_COUNT; i++) {
      settings[CC_OFFSET + i] = checkInteger(characters[i], `termios.c_cc[${i}]`, 0, 0xff);
    }
    given |= 1 << WORDS.length;
  }
  settings.writeUInt32LE(given, 0);
  return settings;
}

function decode(settings: Buffer): Termios {
  const words = WORDS.map((key, index) => [key, settings.readUInt32LE(4 + 4 * index)]);
  const c_cc = [...settings.subarray(CC_OFFSET, CC_OFFSET + CC_COUNT)];
  return { ...Object.fromEntries(words), c_cc } as Termios;
}

function* request(
  channel: Channel,
  name: string,
  options: CallOptions | undefined,
  start: (place: Place) => number,
  output?: Uint8Array,
): Steps<void> {
  const call = channel.begin('ioctl', options);
  try {
    call.check();
    // Another kind of driver is not sent a request that it might mistake for its own.
    const result = channel.isTerminal ? yield* call.runJob(start, QUEUE, output) : ENOTTY;
    if (result >= 0) return;
    const hint = result === ENOTTY ? { hint: 'It is not a terminal.' } : {};
    throw channel.errorFor(result, call, { request: name, ...hint });
  } finally {
    call.end();
  }
}

export function* getTermios(channel: Channel, options?: CallOptions): Steps<Termios> {
  const output = Buffer.alloc(SETTINGS_BYTES);
  const start = (place: Place): number => addon.getTermios(channel.id, output, place);
  yield* request(channel, 'TCGETS2', options, start, output);
  return decode(output);
}

export function* setTermios(
  channel: Channel,
  termios: Partial<Termios>,
  when: TermiosWhen,
  options?: CallOptions,
): Steps<void> {
  const settings = encode(termios);
  const index = WHEN.indexOf(checkChoice(when, 'when', WHEN));
  const start = (place: Place): number => addon.setTermios(channel.id, settings, index, place);
  yield* request(channel, `TCSETS${['', 'W', 'F'][index]}2`, options, start);
}

/** Whether a terminal gathers input into lines. Only then does it have an end of file. */
export function isCanonical(channel: Channel): boolean {
  const settings = Buffer.alloc(SETTINGS_BYTES);
  collect(addon.getTermios(channel.id, settings, INLINE), settings);
  return (decode(settings).c_lflag & ICANON) !== 0;
}

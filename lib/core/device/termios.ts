import type { CallOptions } from '../arguments/call-options';
import { checkChoice, checkInteger, checkOptions, show } from '../arguments/check';
import type { Control } from '../backend/backend';
import { ENOTTY } from '../linux/errno';
import type { Call } from '../queue/call';
import { SimpleCall } from './file-call';
import type { View } from './view';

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

const WORDS = [
  'c_iflag',
  'c_oflag',
  'c_cflag',
  'c_lflag',
  'c_line',
  'c_ispeed',
  'c_ospeed',
] as const;
const CC_COUNT = 19;
const WHEN = ['now', 'drain', 'flush'] as const;

/** A checked copy. */
function checkTermios(termios: Partial<Termios>): Partial<Termios> {
  checkOptions(termios ?? null, [...WORDS, 'c_cc'], 'termios');
  const change: Partial<Termios> = {};
  for (const key of WORDS) {
    if (termios[key] === undefined) continue;
    const max = key === 'c_line' ? 0xff : 0xffff_ffff;
    change[key] = checkInteger(termios[key], `termios.${key}`, 0, max);
  }
  const characters = termios.c_cc;
  if (characters === undefined) return change;
  if (characters?.length !== CC_COUNT) {
    throw new TypeError(`termios.c_cc must hold ${CC_COUNT} numbers, not be ${show(characters)}`);
  }
  change.c_cc = Array.from({ length: CC_COUNT }, (_, i) =>
    checkInteger(characters[i], `termios.c_cc[${i}]`, 0, 0xff),
  );
  return change;
}

function request<T>(
  view: View,
  name: string,
  control: Control,
  isSync: boolean,
  options?: CallOptions,
): Call<T> {
  return new SimpleCall<unknown, T>(
    view,
    {
      kind: 'ioctl',
      syscall: 'ioctl',
      // Another kind of driver is not sent a request that it might mistake for its own.
      start: (io, caller) =>
        view.file.isTerminal ? io.control(caller, control) : caller.done(ENOTTY),
      finish(result, call) {
        if (typeof result !== 'number') return result as T;
        if (result >= 0) return undefined as T;
        const hint = result === ENOTTY ? { hint: 'It is not a terminal.' } : {};
        throw call.errorFor(result, { request: name, ...hint });
      },
    },
    isSync,
    options,
  ).submit();
}

export function getTermiosCall(view: View, isSync: boolean, options?: CallOptions): Call<Termios> {
  return request(view, 'TCGETS2', { call: 'getTermios' }, isSync, options);
}

export function setTermiosCall(
  view: View,
  termios: Partial<Termios>,
  when: TermiosWhen,
  isSync: boolean,
  options?: CallOptions,
): Call<void> {
  const change = checkTermios(termios);
  const name = `TCSETS${['', 'W', 'F'][WHEN.indexOf(checkChoice(when, 'when', WHEN))]}2`;
  return request(view, name, { call: 'setTermios', change, when }, isSync, options);
}

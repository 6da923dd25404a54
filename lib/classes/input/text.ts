// From the keys of a barcode scanner, or of any keyboard, to lines of text.

import { type CallOptions, DeviceError } from 'devnode';
import { checkOptions, checkString, show } from '../../core/arguments/check';
import { checkMilliseconds } from '../../core/arguments/milliseconds';
import { measured } from '../../core/device/steps';
import { nowMs } from '../../core/time/clock';
import { EV_KEY } from '../../uapi/linux/input';
import { checkCode, nameOf } from './codes';
import type { InputEvent, Loss } from './events';

/** What `lines` accepts. The timeout is for the whole loop. */
export interface LinesOptions extends CallOptions {
  /**
   * The keys that differ from the US layout. Each has its text alone, with Shift, with AltGr and with
   * both, as far as there is any: `{ KEY_Y: 'zZ', KEY_Q: ['q', 'Q', '@'] }`.
   */
  keys?: Readonly<Record<string, string | readonly string[]>> | undefined;
  /** The characters that end a line. Default `['\n', '\r']`, of which Enter is the first. */
  terminators?: readonly string[] | undefined;
  /** Also ends a line when no key has come for this long. */
  idleMs?: number | undefined;
}

/** Each key's character in the US layout, and the one that it has with Shift. */
export const CHARACTERS = new Map<string, string>([
  ...[...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'].map((key) => [key, key.toLowerCase() + key] as const),
  ...[...')!@#$%^&*('].map((shifted, digit) => [`${digit}`, `${digit}${shifted}`] as const),
  ...[...'0123456789'].map((digit) => [`KP${digit}`, digit] as const),
  ...Object.entries({ MINUS: '-_', EQUAL: '=+', LEFTBRACE: '[{', RIGHTBRACE: ']}', GRAVE: '`~' }),
  ...Object.entries({ SEMICOLON: ';:', APOSTROPHE: `'"`, BACKSLASH: '\\|', SLASH: '/?' }),
  ...Object.entries({ COMMA: ',<', DOT: '.>', SPACE: ' ', TAB: '\t', ESC: '\x1b', ENTER: '\n' }),
  ...Object.entries({ KPDOT: '.', KPPLUS: '+', KPMINUS: '-', KPASTERISK: '*', KPSLASH: '/' }),
  ['KPENTER', '\n'],
]);

/** These type a character in other layouts. */
const FOREIGN_KEYS = ['102ND', 'RO', 'YEN'];

/** Far more than a QR code holds. */
const MAX_LINE_LENGTH = 65_536;
const MAX_CODE_POINT = 0x10_ffff;

/** A scanner never pauses this long within a barcode. */
const PAUSE_MS = 500;

/** Checked `LinesOptions`. The keys' names have no `KEY_`. */
interface Typing {
  readonly keys: ReadonlyMap<string, Iterable<string>>;
  readonly terminators: readonly string[];
  readonly idleMs: number;
}

function checkStrings(value: unknown, name: string): string[] {
  if (!Array.isArray(value)) throw new TypeError(`${name} must be an array, not ${show(value)}`);
  return Array.from(value, (each, index) => checkString(each, `${name}[${index}]`));
}

export function checkTyping({
  keys = {},
  terminators = ['\n', '\r'],
  idleMs,
}: LinesOptions): Typing {
  checkOptions(keys, Object.keys(keys ?? {}), 'keys');
  const table = new Map<string, Iterable<string>>(CHARACTERS);
  for (const [name, given] of Object.entries(keys)) {
    const { code } = checkCode(name, 'a key of keys', [EV_KEY]);
    const texts = typeof given === 'string' ? [...given] : checkStrings(given, `keys.${name}`);
    if (texts.length > 4) throw new RangeError(`keys.${name} must have at most 4 entries`);
    table.set(nameOf(EV_KEY, code).slice('KEY_'.length), texts);
  }
  const ends = checkStrings(terminators, 'terminators');
  const long = ends.find((end) => [...end].length !== 1);
  if (long !== undefined)
    throw new RangeError(`a terminator must be one character, not ${show(long)}`);
  if (idleMs !== undefined && checkMilliseconds(idleMs, 'idleMs') === 0) {
    throw new RangeError('idleMs must be more than 0');
  }
  if (idleMs === undefined && ends.length === 0) {
    throw new RangeError('terminators must not be empty unless there is an idleMs');
  }
  return { keys: table, terminators: ends, idleMs: idleMs ?? Infinity };
}

const msBetween = (fromNs: bigint, toNs: bigint): number => Number(toNs - fromNs) / 1e6;

export class LineDecoder {
  readonly #path: string;
  readonly #held = new Set<string>();
  #hasCapsLock = false;
  #line = '';
  /** The number typed on the keypad while Alt is held, which is a character's code point. */
  #altCode: number | undefined;
  /** While the rest of a spoilt line is being skipped: when its last key came. */
  #spoiltAtNs: bigint | undefined;
  /** When the last key went down or up: by its timestamp, and by `nowMs`. */
  #lastKey = { atNs: 0n, atMs: 0 };
  /** An event that came after an idle gap, and waits while the line before the gap is handed out. */
  #afterGap: InputEvent | Loss | undefined;
  #isIdle = false;

  constructor(path: string) {
    this.#path = path;
  }

  /** Takes events from `next` until they complete a line, or until there are no more. */
  take(next: () => InputEvent | Loss | undefined, typing: Typing): string | undefined {
    for (let event; (event = this.#afterGap ?? next());) {
      this.#afterGap = undefined;
      this.#isIdle = false;
      if ('lostAtNs' in event) throw this.#lose(event, typing);
      if (!event.code.startsWith('KEY_') || event.value === 2) continue;
      const atNs = event.timestampNs;
      if (this.#line !== '' && msBetween(this.#lastKey.atNs, atNs) >= typing.idleMs) {
        this.#afterGap = event;
        return this.#endLine();
      }
      this.#lastKey = {
        atNs,
        atMs: nowMs() - Math.max(0, msBetween(atNs, process.hrtime.bigint())),
      };
      const line = this.#push(event, typing);
      if (line !== undefined) return line;
    }
    return this.#isIdle ? this.#endLine() : undefined;
  }

  /** How long it is until silence would end the line that has been begun, or Infinity. */
  idleLeftMs({ idleMs }: Typing): number {
    if (this.#line === '' || idleMs === Infinity) return Infinity;
    return measured(this.#path, Math.max(0, this.#lastKey.atMs + idleMs - nowMs()));
  }

  /** Has the next `take` end the line, unless a key has come by then. */
  noteIdle(): void {
    this.#isIdle = true;
  }

  /** A scanner that ends with CR and LF would otherwise have an empty line after each. */
  #endLine(): string | undefined {
    const line = this.#line;
    this.#line = '';
    this.#isIdle = false;
    return line || undefined;
  }

  #push(event: InputEvent, typing: Typing): string | undefined {
    const text = this.#textOf(event, typing);
    if (!text) return undefined;
    const isEnd = typing.terminators.includes(text);
    if (this.#isSpoilt(event, typing)) {
      this.#spoiltAtNs = isEnd ? undefined : event.timestampNs;
      return undefined;
    }
    this.#spoiltAtNs = undefined;
    if (isEnd) return this.#endLine();
    this.#line = text === '\b' ? this.#line.replace(/.$/su, '') : this.#line + text;
    if (this.#line.length <= MAX_LINE_LENGTH) return undefined;
    const description = `a line has more than ${MAX_LINE_LENGTH} characters`;
    throw this.#spoil(event.timestampNs, description, 'Set the scanner to end each with Enter.');
  }

  #lose({ lostAtNs, lastPress = '' }: Loss, { keys, terminators }: Typing): DeviceError {
    const hint = 'The program did not read them in time. Scan again.';
    const error = this.#spoil(lostAtNs, 'the kernel dropped keys, so a line is lost', hint);
    // A scanner switches Caps Lock on and off within a barcode, and either press may be lost.
    this.#hasCapsLock = false;
    const [last = ''] = keys.get(lastPress.slice('KEY_'.length)) ?? [];
    if (terminators.includes(last)) this.#spoiltAtNs = undefined;
    return error;
  }

  /** Drops the line, and has the rest of it skipped. */
  #spoil(atNs: bigint, description: string, hint: string, code = 'ERR_DEVICE_LIMIT'): DeviceError {
    this.#line = '';
    this.#altCode = undefined;
    this.#spoiltAtNs = atNs;
    return new DeviceError(code, description, { syscall: 'read', path: this.#path, hint });
  }

  #isSpoilt({ timestampNs }: InputEvent, { idleMs }: Typing): boolean {
    const since = this.#spoiltAtNs;
    return since !== undefined && msBetween(since, timestampNs) < Math.min(PAUSE_MS, idleMs);
  }

  /** A line that lacks a character would be a wrong barcode, so this throws, once for each line. */
  #refuse(event: InputEvent, typing: Typing, what: string, hint: string): undefined {
    const isReported = this.#isSpoilt(event, typing);
    const description = `${what} has no character, so a line is lost`;
    const error = this.#spoil(event.timestampNs, description, hint, 'ERR_DEVICE_UNSUPPORTED');
    if (isReported) return undefined;
    throw error;
  }

  #isHeld(modifier: 'SHIFT' | 'CTRL' | 'ALT'): boolean {
    return this.#held.has(`LEFT${modifier}`) || this.#held.has(`RIGHT${modifier}`);
  }

  #textOf(event: InputEvent, typing: Typing): string | undefined {
    const key = event.code.slice('KEY_'.length);
    if (event.value === 0) {
      this.#held.delete(key);
      const code = this.#altCode;
      if (code === undefined || this.#isHeld('ALT')) return undefined;
      this.#altCode = undefined;
      if (code <= MAX_CODE_POINT) return String.fromCodePoint(code);
      return this.#refuse(
        event,
        typing,
        `the Alt code ${code}`,
        'Set the scanner to send Unicode.',
      );
    }
    this.#held.add(key);
    if (event.resync) return undefined;
    if (key === 'CAPSLOCK')
      this.#hasCapsLock = !this.#hasCapsLock && !this.#isSpoilt(event, typing);
    if (this.#isHeld('ALT') && /^KP\d$/.test(key)) {
      this.#altCode = (this.#altCode ?? 0) * 10 + Number(key.at(-1));
      return undefined;
    }
    const texts = typing.keys.get(key);
    if (texts === undefined && !FOREIGN_KEYS.includes(key))
      return key === 'BACKSPACE' ? '\b' : undefined;
    const [plain, shifted = plain, altGr, altGrShifted] = texts ?? [];
    const isShifted = this.#isHeld('SHIFT');
    // Ctrl and Alt together stand for AltGr, as on Windows.
    const isAltGr = this.#held.has('RIGHTALT') || (this.#isHeld('ALT') && this.#isHeld('CTRL'));
    if (isAltGr || plain === undefined || shifted === undefined) {
      const chord = `${isAltGr ? 'AltGr+' : ''}${isShifted ? 'Shift+' : ''}${event.code}`;
      const hint = 'Set the scanner to the US layout, or pass its own layout as `keys`.';
      return (isShifted ? altGrShifted : altGr) ?? this.#refuse(event, typing, chord, hint);
    }
    if (this.#isHeld('ALT')) return undefined;
    if (this.#isHeld('CTRL')) {
      // As on a terminal. GS1 barcodes separate their fields with Ctrl+], which is 0x1d.
      const base = [plain, shifted].find((each) => /^[@-_]$/.test(each));
      return base && String.fromCharCode(base.charCodeAt(0) & 0x1f);
    }
    const isCapital = this.#hasCapsLock && shifted === plain.toUpperCase();
    return isShifted === isCapital ? plain : shifted;
  }
}

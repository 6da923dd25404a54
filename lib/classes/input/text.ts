// From the keys of a barcode scanner, or any keyboard with the US layout, to lines of text.

import { DeviceError } from 'devnode';
import type { InputEvent, Loss } from './events';

/** Each key's character, and the one that it has with Shift. */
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

/** Far more than a QR code holds. */
const MAX_LINE_LENGTH = 65_536;

/** A scanner never pauses this long within a barcode. */
const PAUSE_NS = 500_000_000n;

export class LineDecoder {
  readonly #path: string;
  readonly #held = new Set<string>();
  #hasCapsLock = false;
  #line = '';
  /** The digits typed on the keypad while Alt is held, which are a character's number. */
  #altDigits = '';
  /** While the rest of a spoilt line is being skipped: when its last key came. */
  #spoiltAtNs: bigint | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** Takes the next event, and gives the line that it ends. */
  push(event: InputEvent | Loss): string | undefined {
    if ('lostAtNs' in event) {
      const hint = 'The program did not read them in time. Scan again.';
      const error = this.#spoil(event.lostAtNs, 'the kernel dropped keys, so a line is lost', hint);
      if (/^KEY_(KP)?ENTER$/.test(event.lastPress ?? '')) this.#spoiltAtNs = undefined;
      throw error;
    }
    const character = this.#characterOf(event);
    if (character === undefined) return undefined;
    const isEnd = character === '\n' || character === '\r';
    if (this.#isSpoilt(event)) {
      this.#spoiltAtNs = isEnd ? undefined : event.timestampNs;
      return undefined;
    }
    this.#spoiltAtNs = undefined;
    const line = this.#line;
    this.#line = isEnd ? '' : character === '\b' ? line.slice(0, -1) : line + character;
    if (this.#line.length > MAX_LINE_LENGTH) {
      const description = `a line has more than ${MAX_LINE_LENGTH} characters`;
      throw this.#spoil(event.timestampNs, description, 'Set the scanner to end each with Enter.');
    }
    // A scanner that ends with CR and LF would give an empty line after each.
    return isEnd && line !== '' ? line : undefined;
  }

  #spoil(atNs: bigint, description: string, hint: string): DeviceError {
    this.#line = this.#altDigits = '';
    // A scanner switches Caps Lock on and off within a barcode, and either press may be lost.
    this.#hasCapsLock = false;
    this.#spoiltAtNs = atNs;
    const details = { syscall: 'read', path: this.#path, hint };
    return new DeviceError('ERR_DEVICE_LIMIT', description, details);
  }

  #isSpoilt({ timestampNs }: InputEvent): boolean {
    return this.#spoiltAtNs !== undefined && timestampNs - this.#spoiltAtNs < PAUSE_NS;
  }

  #isHeld(modifier: 'SHIFT' | 'CTRL' | 'ALT'): boolean {
    return this.#held.has(`LEFT${modifier}`) || this.#held.has(`RIGHT${modifier}`);
  }

  #characterOf(event: InputEvent): string | undefined {
    const { code, value, resync } = event;
    if (!code.startsWith('KEY_') || value === 2) return undefined;
    const key = code.slice('KEY_'.length);
    if (value === 0) {
      this.#held.delete(key);
      if (this.#altDigits === '' || this.#isHeld('ALT')) return undefined;
      const number = Number(this.#altDigits);
      this.#altDigits = '';
      return String.fromCharCode(number);
    }
    this.#held.add(key);
    if (resync) return undefined;
    if (key === 'CAPSLOCK' && !this.#isSpoilt(event)) this.#hasCapsLock = !this.#hasCapsLock;
    if (key === 'BACKSPACE') return '\b';
    const [plain, shifted = plain] = CHARACTERS.get(key) ?? '';
    if (plain === undefined || shifted === undefined) return undefined;
    if (this.#isHeld('ALT')) {
      if (/^KP\d$/.test(key)) this.#altDigits = (this.#altDigits + plain).slice(-4);
      return undefined;
    }
    if (this.#isHeld('CTRL')) {
      // As on a terminal. GS1 barcodes separate their fields with Ctrl+], which is 0x1d.
      const base = [plain, shifted].find((each) => /[@-_]/.test(each));
      return base && String.fromCharCode(base.charCodeAt(0) & 0x1f);
    }
    const isCapital = this.#hasCapsLock && key.length === 1 && /[a-z]/.test(plain);
    return this.#isHeld('SHIFT') === isCapital ? plain : shifted;
  }
}

import { appendFileSync, openSync } from 'node:fs';
import { quote } from '../../../core/arguments/check';
import { causeOf, fileError } from '../failure';
import { spacedHex } from '../formats/hex';
import { beforeEnd } from '../open/session';
import { emit, jsonText } from '../terminal/output';

/** The options that say how received bytes are shown. */
export interface DisplayOptions {
  readonly hex?: boolean;
  readonly timestamps?: boolean;
  readonly json?: boolean;
  readonly log?: string;
}

const ESC = 0x1b;
const NEWLINE = 0x0a;
/** Plain attributes, a visible cursor, no mouse reports and no bracketed paste. */
const RESET_MODES = '\x1b[0m\x1b[?25h\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?2004l';

/** Shows what a port receives, and copies that to the log. */
export class Display {
  readonly #log: number | undefined;
  #isAtLineStart = true;
  #sawEscape = false;

  constructor(private readonly options: DisplayOptions) {
    const { log } = options;
    try {
      this.#log = log === undefined ? undefined : openSync(log, 'a');
    } catch (error) {
      throw fileError('write', log ?? '', error);
    }
    beforeEnd(() => {
      if (this.#sawEscape && process.stdout.isTTY) process.stdout.write(RESET_MODES);
      this.endLine();
    });
  }

  /** Shows bytes that have just arrived. */
  async show(bytes: Buffer): Promise<void> {
    const shown = this.#format(bytes, new Date().toISOString());
    this.#isAtLineStart = shown.at(-1) === NEWLINE;
    this.#sawEscape ||= shown.includes(ESC);
    this.#append(shown);
    await emit(shown);
  }

  /** On a terminal, makes room for a message or the shell's prompt. */
  endLine(): void {
    if (this.#isAtLineStart || !process.stdout.isTTY) return;
    process.stdout.write('\n');
    this.#isAtLineStart = true;
  }

  #append(shown: Buffer): void {
    try {
      if (this.#log !== undefined) appendFileSync(this.#log, shown);
    } catch (error) {
      (error as Error).message =
        `Cannot write the log ${quote(this.options.log ?? '')}: ${causeOf(error)}.`;
      throw error;
    }
  }

  #format(bytes: Buffer, time: string): Buffer {
    const { hex, timestamps, json } = this.options;
    if (json) return Buffer.from(`${jsonText({ time, data: bytes.toString('hex') })}\n`);
    // Latin-1 has one character for each byte, so none is changed.
    const text = hex
      ? spacedHex(bytes).replace(/(.{47}) /g, '$1\n') + '\n'
      : bytes.toString('latin1');
    if (!timestamps) return Buffer.from(text, 'latin1');
    const stamp = `[${time}] `;
    const stamped = (this.#isAtLineStart ? stamp : '') + text.replace(/\n(?!$)/g, `\n${stamp}`);
    return Buffer.from(stamped, 'latin1');
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { DeviceError } from 'devnode';
import { show } from '../../../core/arguments/check';
import { Deadline } from '../../../core/time/deadline';
import type { Parity, SerialOpenOptions, SerialPort } from '../../../classes/serial';
import { UsageError, warn } from '../failure';
import { captureKeyboard } from '../terminal/keyboard';
import { Display, type DisplayOptions } from './display';
import { Link } from './link';

/** The options of `devnode serial`. */
export interface SerialOptions extends DisplayOptions {
  readonly baud?: number;
  readonly dataBits?: 5 | 6 | 7 | 8;
  readonly parity?: Parity;
  readonly stopBits?: 1 | 2;
  readonly flow?: 'none' | 'rtscts' | 'xonxoff';
  readonly exclusive: boolean;
  readonly eol?: keyof typeof LINE_ENDS;
  readonly echo?: boolean;
  /** The key that quits, with Ctrl. */
  readonly quitKey: string;
  readonly reconnect?: boolean;
  readonly idle?: number;
  readonly until?: readonly Buffer[];
  readonly timeout?: number;
}

const LINE_ENDS = { cr: '\r', lf: '\n', crlf: '\r\n' };
const CTRL_C = 0x03;
const DEFAULT_IDLE_MS = 1000;

function settingsOf({
  baud,
  dataBits,
  parity,
  stopBits,
  flow,
  exclusive,
}: SerialOptions): SerialOpenOptions {
  const software = flow === 'xonxoff';
  return {
    baudRate: baud,
    dataBits,
    parity,
    stopBits,
    rtscts: flow === 'rtscts',
    xon: software,
    xoff: software,
    exclusive,
  };
}

function formatOf({ settings }: SerialPort): string {
  const { baudRate, dataBits, parity, stopBits } = settings;
  return `${baudRate} ${dataBits}${parity.charAt(0).toUpperCase()}${stopBits}`;
}

/** Joins standard input and output to a port. */
class Terminal {
  readonly #display: Display;
  readonly #link: Link;
  readonly #isInteractive = process.stdin.isTTY;
  #releaseKeyboard: (() => void) | undefined;
  #lastReceived = 0;
  #isShowing = false;
  #endedInCr = false;
  #failure: unknown;
  /** The last bytes that came, in which a text of `--until` may have begun. */
  #tail: Buffer = Buffer.alloc(0);
  #hasReply = false;

  constructor(
    private readonly path: string,
    private readonly options: SerialOptions,
  ) {
    this.#display = new Display(options);
    this.#link = new Link(
      path,
      settingsOf(options),
      options.reconnect ?? false,
      new Deadline({ timeout: options.timeout }),
    );
  }

  async run(): Promise<void> {
    try {
      await this.#link.run({
        received: (bytes) => this.#show(bytes),
        connected: (port, isFirst) => this.#connected(port, isFirst),
        waiting: () => this.#say(`Waiting for ${this.path}.`),
      });
      if (this.#failure) throw this.#failure;
      if (this.options.until && !this.#hasReply) throw this.#noReply();
    } catch (error) {
      const isLate = error instanceof DeviceError && error.code === 'ETIMEDOUT';
      throw isLate && this.options.until && this.#link.wasConnected ? this.#noReply() : error;
    } finally {
      this.#releaseKeyboard?.();
      this.#display.endLine();
      process.stdin.destroy();
    }
  }

  #say(message: string): void {
    this.#display.endLine();
    warn(message);
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#link.end();
  }

  async #show(bytes: Buffer): Promise<void> {
    if (this.#hasReply) return;
    const end = this.#endOfReply(bytes);
    this.#hasReply = end < Infinity;
    this.#isShowing = true;
    await this.#display.show(bytes.subarray(0, end));
    if (this.#hasReply) this.#link.end();
    this.#isShowing = false;
    this.#lastReceived = performance.now();
  }

  /** Where in `bytes` the first text of `--until` ends, or Infinity. */
  #endOfReply(bytes: Buffer): number {
    const { until } = this.options;
    if (until === undefined) return Infinity;
    const [all, before] = [Buffer.concat([this.#tail, bytes]), this.#tail.length];
    this.#tail = all.subarray(-Math.max(...until.map(({ length }) => length)));
    const found = until.filter((text) => all.includes(text));
    return Math.min(...found.map((text) => all.indexOf(text) + text.length - before));
  }

  #noReply(): DeviceError {
    const texts = this.options.until?.map((text) => show(text.toString())).join(' or ');
    return new DeviceError('ETIMEDOUT', `${texts} did not come`, {
      path: this.path,
      hint: 'Check --baud and --eol, or wait longer with --timeout.',
    });
  }

  #connected(port: SerialPort, isFirst: boolean): void {
    // What came before the request is not its reply.
    if (isFirst && this.options.until) port.discardSync('input');
    if (isFirst && this.#isInteractive) {
      this.#releaseKeyboard = captureKeyboard(
        (keys) => this.#typed(keys),
        () => this.#link.end(),
      );
    } else if (isFirst) {
      this.#pipe().catch((error: unknown) => this.#fail(error));
    }
    const quitting = this.#isInteractive ? ` Ctrl-${this.options.quitKey} quits.` : '';
    if (this.#isInteractive || this.options.reconnect) {
      this.#say(`Connected to ${port.path} at ${formatOf(port)}.${quitting}`);
    }
  }

  /** Gives every CR, LF and CRLF the form of `--eol`. A CRLF may be split between two chunks. */
  #withLineEnds(bytes: Buffer): Buffer {
    const { eol } = this.options;
    if (eol === undefined) return bytes;
    const text = bytes.toString('latin1');
    const rest = this.#endedInCr ? text.replace(/^\n/, '') : text;
    this.#endedInCr = text.endsWith('\r');
    return Buffer.from(rest.replace(/\r\n?|\n/g, LINE_ENDS[eol]), 'latin1');
  }

  #typed(keys: Buffer): void {
    const quit = this.options.quitKey.charCodeAt(0) & 0x1f;
    // Ctrl-C belongs to the device, for as long as there is one.
    const end = keys.findIndex(
      (key) => key === quit || (key === CTRL_C && !this.#link.isConnected),
    );
    const meant = end < 0 ? keys : keys.subarray(0, end);
    if (meant.length > 0) this.#link.offer(this.#withLineEnds(meant));
    if (this.options.echo) process.stderr.write(meant.toString().replaceAll('\r', '\n'));
    if (end >= 0) this.#link.end();
  }

  async #pipe(): Promise<void> {
    let hadInput = false;
    for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
      hadInput = true;
      await this.#link.send(this.#withLineEnds(chunk));
    }
    // With nothing to send, as under a service manager, it is there to listen.
    const { until, timeout } = this.options;
    const isBounded = until !== undefined && timeout !== undefined;
    const { idle = hadInput && !isBounded ? DEFAULT_IDLE_MS : undefined } = this.options;
    if (idle === undefined) return;
    await this.#link.drain();
    // A slow reader of our output holds up the port, which is not the port being silent.
    for (let waitMs = idle; waitMs > 0;) {
      await sleep(waitMs, undefined, { ref: false });
      // After a stall of this process, input that is due has to be seen before the time is judged.
      await new Promise(setImmediate);
      waitMs = this.#isShowing ? idle : this.#lastReceived + idle - performance.now();
    }
    this.#link.end();
  }
}

/** Runs `devnode serial`. */
export function serial(path: string, options: SerialOptions): Promise<void> {
  // An unset shell variable, which --reconnect would otherwise wait for.
  if (path === '') throw new UsageError('The path is empty.');
  return new Terminal(path, options).run();
}

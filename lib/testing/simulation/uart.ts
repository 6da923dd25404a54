// A UART under the kernel's serial core, with a line discipline that is raw.

import type { Termios } from 'devnode';
import { POLLIN, POLLOUT } from '../../core/backend/backend';
import * as bits from '../../uapi/asm/termbits';
import { SER_RS485_ENABLED } from '../../uapi/linux/serial';
import { Fifo } from './driver';
import { unsupported } from './errors';

/** The serial core's ring has a page, of which one byte stays free. */
const OUTPUT_ROOM = 4095;
const LOW_RATES = [0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600];
const HIGH_RATES = [57600, 115200, 230400, 460800, 500000, 576000, 921600, 1000000, 1152000];
const FASTEST_RATES = [1500000, 2000000, 2500000, 3000000, 3500000, 4000000];

/** The standard rates, by their codes in `c_cflag`. */
export const RATES = new Map([
  ...[...LOW_RATES, 19200, 38400].entries(),
  ...[...HIGH_RATES, ...FASTEST_RATES].map((rate, index) => [bits.B57600 + index, rate] as const),
]);

const codeOf = (rate: number): number =>
  [...RATES].find(([, standard]) => standard === rate)?.[0] ?? bits.BOTHER;

const COOKED_INPUT = bits.ICRNL | bits.INLCR | bits.IGNCR | bits.ISTRIP;
const COOKED_LOCAL = bits.ICANON | bits.ECHO | bits.ISIG;
const OUTPUTS = bits.TIOCM_DTR | bits.TIOCM_RTS;
export const COUNTERS = {
  cts: bits.TIOCM_CTS,
  dsr: bits.TIOCM_DSR,
  dcd: bits.TIOCM_CD,
  rng: bits.TIOCM_RI,
};

export class Uart {
  termios: Termios = {
    ...{ c_iflag: 0, c_oflag: 0, c_lflag: 0, c_line: 0, c_ispeed: 9600, c_ospeed: 9600 },
    c_cflag: bits.B9600 | bits.CS8 | bits.CREAD | bits.HUPCL | bits.CLOCAL,
    c_cc: [3, 28, 127, 21, 4, 0, 1, 0, 17, 19, 26, 0, 18, 15, 23, 22, 0, 0, 0],
  };
  readonly input = new Fifo();
  readonly output = new Fifo();
  readonly counts = { cts: 0, dsr: 0, rng: 0, dcd: 0, rx: 0, tx: 0 };
  /** The `TIOCM_` bits, as the program reads them. */
  lines: number = bits.TIOCM_CTS;
  /** The levels of DTR and RTS, which in RS-485 mode do not follow `lines`. */
  #driven = 0;
  opens = 0;
  isExclusive = false;
  isBreakOn = false;
  /** By the peer's XOFF. */
  isStopped = false;
  serialFlags = 0;
  rs485 = { flags: 0, delay_rts_before_send: 0, delay_rts_after_send: 0 };

  constructor(
    private readonly path: string,
    private readonly onTransmit: (data: Buffer) => void,
  ) {}

  /** The `TIOCM_` bits, as the other end of the cable sees them. */
  get wires(): number {
    return (this.lines & ~OUTPUTS) | this.#driven;
  }

  open(): void {
    if (this.opens++ === 0 && this.termios.c_ospeed !== 0) this.setOutputs(OUTPUTS);
  }

  close(): void {
    if (--this.opens > 0) return;
    if (this.termios.c_cflag & bits.HUPCL) this.setOutputs(0);
    this.input.take();
    this.output.take();
    this.isExclusive = this.isBreakOn = this.isStopped = false;
  }

  setTermios(change: Partial<Termios>): void {
    const wasHungUp = this.termios.c_ospeed === 0;
    const next = { ...this.termios, ...change };
    // A UART has one clock for both directions.
    next.c_ispeed = next.c_ospeed;
    next.c_cflag = ((next.c_cflag & ~(bits.CBAUD | bits.CIBAUD)) | codeOf(next.c_ospeed)) >>> 0;
    this.termios = next;
    if (next.c_ospeed === 0) this.setOutputs(0);
    else if (wasHungUp) this.setOutputs(OUTPUTS);
    if (!(next.c_iflag & bits.IXON)) this.isStopped = false;
    this.transmit();
  }

  setOutputs(lines: number): void {
    this.lines = (this.lines & ~OUTPUTS) | (lines & OUTPUTS);
    if (!(this.rs485.flags & SER_RS485_ENABLED)) this.#driven = lines & OUTPUTS;
  }

  setInputs(lines: number): void {
    for (const [name, bit] of Object.entries(COUNTERS) as [keyof typeof COUNTERS, number][]) {
      if (this.opens > 0 && (lines ^ this.lines) & bit) this.counts[name]++;
    }
    this.lines = (this.lines & OUTPUTS) | (lines & ~OUTPUTS);
    this.transmit();
  }

  poll(): number {
    return (this.input.length > 0 ? POLLIN : 0) | (this.output.length < 256 ? POLLOUT : 0);
  }

  read(length: number): Buffer | undefined {
    const { c_iflag, c_lflag } = this.termios;
    // The line discipline heeds IUCLC only together with IEXTEN.
    const lowersCase = c_iflag & bits.IUCLC && c_lflag & bits.IEXTEN;
    this.#checkRaw(c_iflag & COOKED_INPUT || c_lflag & COOKED_LOCAL || lowersCase);
    return this.input.take(length);
  }

  write(data: Buffer): number | undefined {
    this.#checkRaw(this.termios.c_oflag & bits.OPOST);
    const room = this.#isHeld() ? OUTPUT_ROOM - this.output.length : Infinity;
    if (room <= 0 && data.length > 0) return undefined;
    this.output.push(data.subarray(0, room));
    this.transmit();
    return Math.min(room, data.length);
  }

  receive(data: Uint8Array): void {
    const { c_iflag, c_cflag, c_cc } = this.termios;
    if (this.opens === 0 || !(c_cflag & bits.CREAD)) return;
    this.counts.rx += data.length;
    const isData = (byte: number): boolean => {
      if (!(c_iflag & bits.IXON)) return true;
      const isFlow = byte === c_cc[bits.VSTOP] || byte === c_cc[bits.VSTART];
      if (isFlow || c_iflag & bits.IXANY) this.isStopped = byte === c_cc[bits.VSTOP];
      return !isFlow;
    };
    const kept = this.#cutToSize(data).filter(isData);
    // PARMRK marks errors with 0xff, so a good byte of that value is doubled.
    const doubled = () => [...kept].flatMap((byte) => (byte === 0xff ? [byte, byte] : byte));
    this.input.push(c_iflag & bits.PARMRK ? Uint8Array.from(doubled()) : kept);
    this.transmit();
  }

  transmit(): void {
    const data = this.#isHeld() ? undefined : this.output.take();
    if (data === undefined) return;
    this.counts.tx += data.length;
    this.onTransmit(Buffer.from(this.#cutToSize(data)));
  }

  #isHeld(): boolean {
    const awaitsCts = (this.termios.c_cflag & bits.CRTSCTS) !== 0 && !(this.lines & bits.TIOCM_CTS);
    return this.isStopped || awaitsCts;
  }

  #cutToSize(data: Uint8Array): Uint8Array {
    const mask = 0xff >> (3 - (this.termios.c_cflag & bits.CSIZE) / bits.CS6);
    return mask === 0xff ? data : data.map((byte) => byte & mask);
  }

  #checkRaw(cookedFlags: number): void {
    if (cookedFlags === 0) return;
    throw unsupported('a terminal that is not raw', this.path, 'Make it raw first.');
  }
}

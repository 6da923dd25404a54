import type { Termios } from 'devnode';
import { checkBoolean, checkOptions } from '../../core/arguments/check';
import { rs485Of } from '../../classes/serial/rs485';
import { type SerialSettings, settingsOf } from '../../classes/serial/settings';
import type { InputSignal, Signals } from '../../classes/serial/signals';
import { nameRequest } from '../trace/event';
import { blockOf } from '../trace/argument';
import { TCGETS2, termios2 } from '../../uapi/asm/ioctls';
import * as bits from '../../uapi/asm/termbits';
import { ASYNC_LOW_LATENCY } from '../../uapi/linux/serial';
import { Errno } from '../errno';
import { type Bytes, SimulatedStream, toBytes } from './device';
import type { DriverFile, Pending } from './driver';
import { unsupported } from './errors';
import { checkNodeOptions, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { changed } from './operations';
import { setTermios, ttyIoctl } from './tty-requests';
import { Uart } from './uart';

const INPUTS = { cts: bits.TIOCM_CTS, dsr: bits.TIOCM_DSR, dcd: bits.TIOCM_CD, ri: bits.TIOCM_RI };
const LINES = { ...INPUTS, dtr: bits.TIOCM_DTR, rts: bits.TIOCM_RTS };
/** The major and the first minor of each family of ports. */
const NUMBERS: Record<string, [number, number]> = { USB: [188, 0], ACM: [166, 0], S: [4, 64] };
const TTY_REQUEST_TYPE = 0x54;

/** A serial port, and whatever is at the other end of its cable. It starts raw, at 9600 8N1. */
export class SimulatedSerial extends SimulatedStream {
  #uart = this.#newUart();

  /** @internal */
  constructor(machine: Machine, path: string, options: NodeOptions) {
    checkNodeOptions(options, []);
    const [, family = '', index = 0] = /tty(USB|ACM|S)(\d{1,3})$/.exec(path) ?? [];
    const [major, first] = NUMBERS[family] ?? [204, 64];
    const numbers = { major, minor: first + Number(index) };
    super(machine, path, options, { subsystem: 'tty', ...numbers, goneCode: 'EIO', hangsUp: true });
    this.plug();
  }

  /** The settings that the program has made. */
  get settings(): Required<SerialSettings> {
    const { termios, serialFlags, rs485 } = this.#uart;
    const lowLatency = (serialFlags & ASYNC_LOW_LATENCY) !== 0;
    return { ...settingsOf(termios), lowLatency, rs485: rs485Of(rs485) };
  }

  /**
   * The modem lines. The program drives `dtr` and `rts`, except in RS-485 mode. Of the others, only
   * `cts` starts high.
   */
  get signals(): Signals {
    const levels = Object.entries(LINES).map(([line, bit]) => [line, !!(this.#uart.wires & bit)]);
    return Object.fromEntries(levels) as Signals;
  }

  /** Whether the program holds the line in a break. */
  get isBreakOn(): boolean {
    return this.#uart.isBreakOn;
  }

  /** Moves the lines that are named. With `rtscts`, the program's output waits while `cts` is low. */
  setSignals(signals: Partial<Record<InputSignal, boolean | undefined>>): void {
    checkOptions(signals ?? null, Object.keys(INPUTS), 'signals');
    const uart = this.#uart;
    let { lines } = uart;
    for (const [line, bit] of Object.entries(INPUTS)) {
      const level = signals[line as InputSignal];
      if (level !== undefined) lines = checkBoolean(level, line) ? lines | bit : lines & ~bit;
    }
    const losesCarrier = uart.lines & ~lines & bits.TIOCM_CD;
    uart.setInputs(lines);
    if (losesCarrier && !(uart.termios.c_cflag & bits.CLOCAL)) this.hangUp();
    changed();
  }

  /** Sends bytes to the program. As on a real port, they are lost while it is closed. */
  send(data: Bytes): void {
    this.#uart.receive(toBytes(data, 'data'));
    changed();
  }

  /** Takes the adapter away. It forgets its settings, and the program's port hangs up. */
  override unplug(): void {
    const { lines } = this.#uart;
    super.unplug();
    this.#uart = this.#newUart();
    this.#uart.setInputs(lines);
  }

  /** What a test's own handler of TCGETS2 answers. */
  #handledTermios(): Pending<Termios> {
    const argument = blockOf(Buffer.alloc(termios2.size));
    const decode = (): Termios => {
      const settings = termios2.decode(argument.bytes);
      return { ...settings, c_cc: [...settings.c_cc] };
    };
    const status = this.handleIoctl({ number: TCGETS2.number, argument, declared: TCGETS2 });
    if (typeof status !== 'function') return decode();
    return () => (status() === undefined ? undefined : decode());
  }

  #newUart(): Uart {
    return new Uart(this.path, (data) => this.handleWrite(data));
  }

  /** @internal */
  protected openFile(): DriverFile {
    const uart = this.#uart;
    if (uart.isExclusive) throw new Errno('EBUSY');
    uart.open();
    let hasClaimed = false;
    return {
      poll: () => uart.poll(),
      read: (length) => uart.read(length),
      write: (data) => uart.write(data),
      ioctl: (call) => {
        const result = this.handleIoctl(call) ?? ttyIoctl(uart, call);
        if (result !== undefined) return result;
        if (((call.number >> 8) & 0xff) !== TTY_REQUEST_TYPE) throw new Errno('ENOTTY');
        const hint = 'Answer it with onIoctl.';
        throw unsupported(nameRequest(call.number, call.declared), this.path, hint);
      },
      terminal: ({ name: request = '', number }, value) => {
        if (request === 'TCGETS2' && this.hasHandler(number)) return this.#handledTermios();
        if (this.hasHandler(number)) {
          throw unsupported(`a handler for devnode's own ${request}`, this.path, 'Use failNext.');
        }
        if (request === 'TCGETS2') return uart.termios;
        if (request === 'TIOCGEXCL') return Number(uart.isExclusive);
        if (request !== 'TIOCEXCL') return setTermios(uart, request, value as Partial<Termios>);
        uart.isExclusive = hasClaimed = true;
        return 0;
      },
      close() {
        if (hasClaimed) uart.isExclusive = false;
        uart.close();
      },
    };
  }
}

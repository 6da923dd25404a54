// The ioctls of a serial port.

import type { Request, Termios } from 'devnode';
import * as tty from '../../uapi/asm/ioctls';
import * as bits from '../../uapi/asm/termbits';
import * as serial from '../../uapi/linux/serial';
import { Errno } from '../errno';
import { answer, type IoctlCall, type Pending, valueOf, wordOf } from './driver';
import { COUNTERS, RATES, type Uart } from './uart';

const PORT_16550A = 4;
const MAX_RS485_DELAY_MS = 100;
const RTS_FLAGS = serial.SER_RS485_RTS_ON_SEND | serial.SER_RS485_RTS_AFTER_SEND;
const RS485_FLAGS =
  serial.SER_RS485_ENABLED |
  RTS_FLAGS |
  serial.SER_RS485_RX_DURING_TX |
  serial.SER_RS485_TERMINATE_BUS;

const afterDrain = (uart: Uart, then?: () => void) => (): number | undefined =>
  uart.output.length > 0 ? undefined : (then?.(), 0);

/** TCSETS2, TCSETSW2 or TCSETSF2, by its name. */
export function setTermios(uart: Uart, request: string, change: Partial<Termios>): Pending<number> {
  if (request.startsWith('TCSETSF')) uart.input.take();
  if (/^TCSETS[WF]/.test(request)) return afterDrain(uart, () => uart.setTermios(change));
  uart.setTermios(change);
  return 0;
}

function fromKernel(uart: Uart, request: Request, call: IoctlCall): Pending<number> {
  const given = valueOf(request, call) as Omit<Termios, 'c_cc'> & { c_cc: Buffer };
  const c_ospeed = RATES.get(given.c_cflag & bits.CBAUD) ?? given.c_ospeed ?? uart.termios.c_ospeed;
  return setTermios(uart, request.name ?? '', { ...given, c_ospeed, c_cc: [...given.c_cc] });
}

function setRs485(uart: Uart, call: IoctlCall): number {
  const given = valueOf(tty.TIOCSRS485, call) as Uart['rs485'];
  if (given.flags & serial.SER_RS485_ADDRB) throw new Errno('EINVAL');
  const isOn = (given.flags & serial.SER_RS485_ENABLED) !== 0;
  const delay = (ms: number): number => (isOn ? Math.min(ms, MAX_RS485_DELAY_MS) : 0);
  let flags = given.flags & RS485_FLAGS;
  if ((flags & RTS_FLAGS) !== serial.SER_RS485_RTS_AFTER_SEND) {
    flags = (flags & ~RTS_FLAGS) | serial.SER_RS485_RTS_ON_SEND;
  }
  uart.rs485 = {
    flags: isOn ? flags : 0,
    delay_rts_before_send: delay(given.delay_rts_before_send),
    delay_rts_after_send: delay(given.delay_rts_after_send),
  };
  // Leaving the mode lets the wires catch up with what the program has set meanwhile.
  uart.setOutputs(uart.lines);
  return answer(tty.TIOCSRS485, call, uart.rs485);
}

function waitForLines(uart: Uart, mask: number): Pending<number> {
  const names = Object.keys(COUNTERS) as (keyof typeof COUNTERS)[];
  const before = { ...uart.counts };
  const hasMoved = (name: keyof typeof COUNTERS): boolean =>
    (mask & COUNTERS[name]) !== 0 && uart.counts[name] !== before[name];
  return () => (names.some(hasMoved) ? 0 : undefined);
}

function flush(uart: Uart, queue: number): number {
  if (queue > bits.TCIOFLUSH) throw new Errno('EINVAL');
  if (queue !== bits.TCOFLUSH) uart.input.take();
  if (queue !== bits.TCIFLUSH) uart.output.take();
  return 0;
}

const SETTERS = [tty.TCSETS, tty.TCSETSW, tty.TCSETSF, tty.TCSETS2, tty.TCSETSW2, tty.TCSETSF2];

/** What the requests that only read return. */
function readings(uart: Uart): [Request, unknown][] {
  const { c_ispeed, c_ospeed, c_cc, ...flags } = uart.termios;
  const termios = { ...flags, c_cc: Uint8Array.from(c_cc) };
  return [
    [tty.TCGETS, termios],
    [tty.TCGETS2, { ...termios, c_ispeed, c_ospeed }],
    [tty.TIOCMGET, uart.lines],
    [tty.TIOCGICOUNT, uart.counts],
    [tty.TIOCINQ, uart.input.length],
    [tty.TIOCOUTQ, uart.output.length],
    [tty.TIOCGEXCL, Number(uart.isExclusive)],
    [tty.TIOCGSERIAL, { type: PORT_16550A, flags: uart.serialFlags }],
    [tty.TIOCGRS485, uart.rs485],
  ];
}

/** Returns undefined for a request that it does not know. */
export function ttyIoctl(uart: Uart, call: IoctlCall): Pending<number> | undefined {
  const { number } = call;
  const reading = readings(uart).find(([request]) => request.number === number);
  if (reading) return answer(reading[0], call, reading[1]);
  const setter = SETTERS.find((request) => request.number === number);
  if (setter) return fromKernel(uart, setter, call);
  const lines = (): number => valueOf(tty.TIOCMSET, call) as number;
  switch (number) {
    case tty.TIOCMSET.number:
      uart.setOutputs(lines());
      return 0;
    case tty.TIOCMBIS.number:
      uart.setOutputs(uart.lines | lines());
      return 0;
    case tty.TIOCMBIC.number:
      uart.setOutputs(uart.lines & ~lines());
      return 0;
    case tty.TIOCMIWAIT.number:
      return waitForLines(uart, wordOf(call));
    case tty.TCFLSH.number:
      return flush(uart, wordOf(call));
    case tty.TCSBRK.number:
      return afterDrain(uart);
    case tty.TIOCSBRK.number:
      return afterDrain(uart, () => (uart.isBreakOn = true));
    case tty.TIOCCBRK.number:
      uart.isBreakOn = false;
      return 0;
    case tty.TIOCEXCL.number:
    case tty.TIOCNXCL.number:
      uart.isExclusive = number === tty.TIOCEXCL.number;
      return 0;
    case tty.TIOCSSERIAL.number:
      uart.serialFlags = (valueOf(tty.TIOCSSERIAL, call) as { flags: number }).flags;
      return 0;
    case tty.TIOCSRS485.number:
      return setRs485(uart, call);
    default:
      return undefined;
  }
}

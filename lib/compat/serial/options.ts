// serialport's options, and what its addon makes of them: it converts any value, and checks few.

import type { Termios } from 'devnode';
import type { Parity } from '../../classes/serial';
import { withConfig } from '../../classes/serial/settings';
import { IGNPAR, IUCLC, VMIN, VTIME } from '../../uapi/asm/termbits';
import type { OpenOptions } from './interface';

/** What `LinuxBinding.open` reads. */
export interface LinuxOpenOptions extends OpenOptions {
  parity?: 'none' | 'even' | 'odd';
  /** How many bytes have to come before a waiting read is woken. Default 1. */
  vmin?: number;
  /** termios's VTIME. Any value but 0, the default, has a read woken by the first byte. */
  vtime?: number;
}

export const DEFAULTS = {
  dataBits: 8,
  lock: true,
  stopBits: 1,
  parity: 'none',
  rtscts: false,
  xon: false,
  xoff: false,
  xany: false,
  hupcl: true,
} as const;

/** In the order of the addon's enum, which starts at 1 and whose numbers are in its messages. */
const PARITIES = ['none', 'mark', 'even', 'odd', 'space'] as const;

/** The parity whose name starts with `text`, in either case. */
function parityOf(text: unknown): Parity | undefined {
  return PARITIES.find((name) => name.startsWith(String(text).toLowerCase()));
}

export function toInteger(value: unknown): number {
  return Number(value) | 0;
}

/** Checks `options`, and returns the function that puts them in a raw port's termios. */
export function planTermios(options: LinuxOpenOptions): (raw: Termios) => Termios {
  const parity = parityOf(options.parity) ?? 'none';
  if (parity === 'mark' || parity === 'space') {
    throw new Error(`Invalid parity setting ${PARITIES.indexOf(parity) + 1}`);
  }
  const stopBits = Number(options.stopBits);
  if (stopBits > 1.4 && stopBits < 1.6) throw new Error('Invalid stop bits setting 2');
  return (raw) => {
    const termios = withConfig(raw, {
      baudRate: toInteger(options.baudRate) >>> 0,
      dataBits: ([5, 6, 7] as const).find((size) => size === toInteger(options.dataBits)) ?? 8,
      parity,
      stopBits: stopBits === 2 ? 2 : 1,
      rtscts: Boolean(options.rtscts),
      xon: Boolean(options.xon),
      xoff: Boolean(options.xoff),
      xany: Boolean(options.xany),
      // The addon sets this flag, but never clears it.
      hupcl: options.hupcl ? true : undefined,
    });
    termios.c_iflag = (termios.c_iflag & ~IUCLC) | IGNPAR;
    // With 0, a read of an idle port gives no bytes, at which the addon's caller spins.
    termios.c_cc[VMIN] = toInteger(options.vmin) & 0xff || 1;
    termios.c_cc[VTIME] = toInteger(options.vtime) & 0xff;
    return termios;
  };
}

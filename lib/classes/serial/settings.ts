// A port's settings, and their form in termios.

import type { Termios } from 'devnode';
import { checkBoolean, checkChoice, checkInteger } from '../../core/arguments/check';
import * as bits from '../../uapi/asm/termbits';
import {
  PARENB,
  PARODD,
  CMSPAR,
  ISTRIP,
  IUCLC,
  IGNCR,
  ICRNL,
  INLCR,
  PARMRK,
  IXON,
  ICANON,
  ISIG,
} from '../../uapi/asm/termbits';
import { checkRs485, type Rs485Options, type Rs485Settings } from './rs485';

/** `mark` is a parity bit that is always 1, and `space` one that is always 0. */
export type Parity = 'none' | 'even' | 'odd' | 'mark' | 'space';

/** A port's settings in effect. Flow control that the driver is known to ignore reads false. */
export interface SerialSettings {
  /** The rate in effect, which is the nearest to the one asked for that the hardware has. */
  readonly baudRate: number;
  /** How many bits a character has. */
  readonly dataBits: 5 | 6 | 7 | 8;
  /** The check bit that follows each character. */
  readonly parity: Parity;
  /** With 5 data bits, most UARTs send one and a half for 2. */
  readonly stopBits: 1 | 2;
  /** Flow control by the RTS and CTS lines. */
  readonly rtscts: boolean;
  /**
   * Stop sending when the peer sends XOFF, and go on at its XON. The kernel removes both bytes from
   * the input, even where the driver ignores them.
   */
  readonly xon: boolean;
  /** Send XOFF when the input buffer is nearly full. */
  readonly xoff: boolean;
  /** With `xon`, go on at any byte from the peer. */
  readonly xany: boolean;
  /** Lower DTR and RTS at the last close. */
  readonly hupcl: boolean;
  /** This and `rs485` are absent until they have been set: the driver is not asked before. */
  readonly lowLatency?: boolean;
  /** The RS-485 settings, or false if it is off. It is absent until it has been set. */
  readonly rs485?: Rs485Settings | false;
}

/** The settings to change. */
export type SerialConfig = {
  -readonly [Key in Exclude<keyof SerialSettings, 'rs485'>]?: SerialSettings[Key] | undefined;
} & {
  /** Lets the kernel drive RTS as a transceiver's direction line. */
  rs485?: Rs485Options | boolean | undefined;
};

/** The fields of termios that the settings are made from. */
export type LineTermios = Omit<Termios, 'c_cc'> & { c_cc: ArrayLike<number> };

const SIZES = { 5: bits.CS5, 6: bits.CS6, 7: bits.CS7, 8: bits.CS8 };
const PARITY_MASK = PARENB | PARODD | CMSPAR;
const PARITIES: Record<Parity, number> = {
  none: 0,
  even: PARENB,
  odd: PARENB | PARODD,
  mark: PARENB | CMSPAR | PARODD,
  space: PARENB | CMSPAR,
};
const DATA_BITS = [5, 6, 7, 8] as const;
const PARITY_NAMES = Object.keys(PARITIES) as Parity[];
const XON = 0x11;
const XOFF = 0x13;

const CHECKS: Record<keyof SerialConfig, (value: unknown, name: string) => unknown> = {
  // A rate of 0 is termios's way to hang up.
  baudRate: (value, name) => checkInteger(value, name, 1, 2 ** 31 - 1),
  dataBits: (value, name) => checkChoice(value, name, DATA_BITS),
  parity: (value, name) => checkChoice(value, name, PARITY_NAMES),
  stopBits: (value, name) => checkChoice(value, name, [1, 2]),
  rtscts: checkBoolean,
  xon: checkBoolean,
  xoff: checkBoolean,
  xany: checkBoolean,
  hupcl: checkBoolean,
  lowLatency: checkBoolean,
  rs485: checkRs485,
};

export const CONFIG_KEYS = Object.keys(CHECKS) as (keyof SerialConfig)[];

/** What a port opens with unless it is told otherwise. */
export const OPENING_CONFIG: SerialConfig = {
  dataBits: 8,
  parity: 'none',
  stopBits: 1,
  rtscts: false,
  xon: false,
  xoff: false,
  xany: false,
};

/** A validated copy of the settings that are given. */
export function checkConfig(config: SerialConfig): SerialConfig {
  const given = CONFIG_KEYS.filter((key) => config[key] !== undefined);
  const checked: SerialConfig = Object.fromEntries(
    given.map((key) => [key, CHECKS[key](config[key], key)]),
  );
  if (checked.rtscts && checked.rs485) {
    throw new RangeError('rtscts and rs485 cannot both be on: each needs RTS for itself');
  }
  return checked;
}

/** Termios that passes every byte as it is, with no regard for the carrier. */
export function makeRaw(termios: LineTermios): LineTermios {
  const c_cc = Array.from(termios.c_cc);
  c_cc[bits.VMIN] = 1;
  c_cc[bits.VTIME] = 0;
  c_cc[bits.VSTART] = XON;
  c_cc[bits.VSTOP] = XOFF;
  const c_cflag = (termios.c_cflag | bits.CREAD | bits.CLOCAL) >>> 0;
  return { ...termios, c_iflag: 0, c_oflag: 0, c_lflag: 0, c_cflag, c_cc };
}

/**
 * With no input flag at all, n_tty copies blindly, and the marker of an overrun becomes a zero byte.
 * IXON makes it look at each byte's status. So does IUCLC, which changes no byte while IEXTEN is off.
 */
export function withoutOverrunBytes(termios: Termios): Termios {
  const { c_iflag, c_lflag } = termios;
  if (c_lflag & bits.IEXTEN) return termios;
  return { ...termios, c_iflag: c_iflag & IXON ? c_iflag & ~IUCLC : c_iflag | IUCLC };
}

/** Whether the kernel changes or swallows any byte that comes in. `xon` takes two on purpose. */
export function altersInput({ c_iflag, c_lflag }: LineTermios, xon = false): boolean {
  const lowers = c_lflag & bits.IEXTEN ? IUCLC : 0;
  const altering = ISTRIP | lowers | IGNCR | ICRNL | INLCR | PARMRK | (xon ? 0 : IXON);
  return (c_iflag & altering) !== 0 || (c_lflag & (ICANON | ISIG)) !== 0;
}

/** `termios` with the given settings changed. */
export function withConfig(termios: LineTermios, config: SerialConfig): Termios {
  const next = { ...termios, c_cc: Array.from(termios.c_cc) };
  const set = (field: 'c_cflag' | 'c_iflag', mask: number, value?: number | boolean): void => {
    if (value === undefined) return;
    next[field] = ((next[field] & ~mask) | (value === true ? mask : Number(value))) >>> 0;
  };
  const { baudRate, dataBits, parity, stopBits } = config;
  if (baudRate !== undefined) next.c_ispeed = next.c_ospeed = baudRate;
  set('c_cflag', bits.CSIZE, dataBits && SIZES[dataBits]);
  set('c_cflag', PARITY_MASK, parity && PARITIES[parity]);
  set('c_cflag', bits.CSTOPB, stopBits && stopBits === 2);
  set('c_cflag', bits.CRTSCTS, config.rtscts);
  set('c_cflag', bits.HUPCL, config.hupcl);
  set('c_iflag', bits.IXON, config.xon);
  set('c_iflag', bits.IXOFF, config.xoff);
  set('c_iflag', bits.IXANY, config.xany);
  return next;
}

/** The settings that `termios` stands for. */
export function settingsOf({ c_cflag, c_iflag, c_ospeed }: LineTermios): SerialSettings {
  return {
    baudRate: c_ospeed,
    dataBits: DATA_BITS.find((size) => SIZES[size] === (c_cflag & bits.CSIZE)) ?? 8,
    parity: PARITY_NAMES.find((name) => PARITIES[name] === (c_cflag & PARITY_MASK)) ?? 'none',
    stopBits: c_cflag & bits.CSTOPB ? 2 : 1,
    rtscts: (c_cflag & bits.CRTSCTS) !== 0,
    xon: (c_iflag & bits.IXON) !== 0,
    xoff: (c_iflag & bits.IXOFF) !== 0,
    xany: (c_iflag & bits.IXANY) !== 0,
    hupcl: (c_cflag & bits.HUPCL) !== 0,
  };
}

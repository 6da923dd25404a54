// The kernel's RS-485 mode, and its form in `struct serial_rs485`.

import { checkBoolean, checkInteger, checkOptions } from '../../core/arguments/check';
import {
  SER_RS485_ENABLED,
  SER_RS485_RTS_ON_SEND,
  SER_RS485_RTS_AFTER_SEND,
  SER_RS485_RX_DURING_TX,
  SER_RS485_TERMINATE_BUS,
} from '../../uapi/linux/serial';

/** How the kernel drives an RS-485 transceiver. */
export interface Rs485Settings {
  /** The polarity of RTS. True is on while sending and off afterwards; a PL011 has it inverted. */
  readonly rtsOnSend: boolean;
  /** From switching RTS to the first bit. Linux allows up to 100. */
  readonly delayBeforeSendMs: number;
  /** From the last bit to switching RTS back. Linux allows up to 100. */
  readonly delayAfterSendMs: number;
  /** Whether the port goes on receiving while it sends, and so hears itself. */
  readonly receiveWhileSending: boolean;
  /** Switches in the board's termination resistor. */
  readonly terminateBus: boolean;
}

/**
 * The RS-485 settings to change. The others stay as they are, such as the device tree set them. The
 * kernel forgets them all at `rs485: false`, and when a failed attempt to switch the mode on is
 * undone.
 */
export type Rs485Options = {
  -readonly [Key in keyof Rs485Settings]?: Rs485Settings[Key] | undefined;
};

interface KernelRs485 {
  flags: number;
  delay_rts_before_send: number;
  delay_rts_after_send: number;
}

const RTS_MASK = SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND;
const KEYS = [
  'rtsOnSend',
  'delayBeforeSendMs',
  'delayAfterSendMs',
  'receiveWhileSending',
  'terminateBus',
] as const;

/** A validated copy of the `rs485` option. */
export function checkRs485(value: unknown): Rs485Options | boolean {
  if (typeof value === 'boolean') return value;
  checkOptions(value, KEYS, 'rs485, unless it is true or false,');
  const options = value as Rs485Options;
  const check = (key: (typeof KEYS)[number]): unknown =>
    key.endsWith('Ms')
      ? checkInteger(options[key], `rs485.${key}`, 0, 2 ** 32 - 1)
      : checkBoolean(options[key], `rs485.${key}`);
  const given = KEYS.filter((key) => options[key] !== undefined);
  return Object.fromEntries(given.map((key) => [key, check(key)]));
}

function modeOf(kernel: KernelRs485): Rs485Settings {
  return {
    rtsOnSend: (kernel.flags & RTS_MASK) !== SER_RS485_RTS_AFTER_SEND,
    delayBeforeSendMs: kernel.delay_rts_before_send,
    delayAfterSendMs: kernel.delay_rts_after_send,
    receiveWhileSending: (kernel.flags & SER_RS485_RX_DURING_TX) !== 0,
    terminateBus: (kernel.flags & SER_RS485_TERMINATE_BUS) !== 0,
  };
}

/** The settings that the kernel's struct stands for. */
export function rs485Of(kernel: KernelRs485): Rs485Settings | false {
  return (kernel.flags & SER_RS485_ENABLED) !== 0 && Object.freeze(modeOf(kernel));
}

/** The kernel's struct with the given settings changed. */
export function withRs485<T extends KernelRs485>(kernel: T, options: Rs485Options | boolean): T {
  if (options === false) return { ...kernel, flags: (kernel.flags & ~SER_RS485_ENABLED) >>> 0 };
  const mode = { ...modeOf(kernel), ...(options === true ? {} : options) };
  const flags =
    (kernel.flags & ~(RTS_MASK | SER_RS485_RX_DURING_TX | SER_RS485_TERMINATE_BUS)) |
    SER_RS485_ENABLED |
    (mode.rtsOnSend ? SER_RS485_RTS_ON_SEND : SER_RS485_RTS_AFTER_SEND) |
    (mode.receiveWhileSending ? SER_RS485_RX_DURING_TX : 0) |
    (mode.terminateBus ? SER_RS485_TERMINATE_BUS : 0);
  return {
    ...kernel,
    flags: flags >>> 0,
    delay_rts_before_send: mode.delayBeforeSendMs,
    delay_rts_after_send: mode.delayAfterSendMs,
  };
}

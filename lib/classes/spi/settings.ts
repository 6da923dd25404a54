// The settings of an SPI device, and how they lie in spidev's 32-bit mode.

import { checkBoolean, checkChoice, checkInteger } from '../../core/arguments/check';
import * as spidev from '../../uapi/linux/spi/spidev';

/** How many data lines carry one direction. */
export type SpiLanes = 1 | 2 | 4 | 8;

/**
 * The settings of a chip select. All who have its node open share them. When the last one closes
 * it, spidev resets the speed and keeps the rest.
 */
export interface SpiSettings {
  /** The SPI mode from the chip's datasheet: 2 for a clock that idles high, plus 1 for CPHA. */
  mode: 0 | 1 | 2 | 3;
  /** The highest clock rate. The controller may run slower, and spidev does not say so. */
  speedHz: number;
  /**
   * From 1 to 32, and usually 8. A word of over 8 bits takes 2 bytes in a buffer, and one of over
   * 16 takes 4, in the CPU's byte order.
   */
  bitsPerWord: number;
  /** Sends each word's least significant bit first (`SPI_LSB_FIRST`). */
  lsbFirst: boolean;
  /**
   * The chip select is active when high (`SPI_CS_HIGH`). Where it is a GPIO, as on a Raspberry Pi,
   * the device tree decides: this then reads false and cannot be set.
   */
  csHigh: boolean;
  /** Leaves the chip select alone (`SPI_NO_CS`). */
  noCs: boolean;
  /** The chip select toggles after each word (`SPI_CS_WORD`). Linux 6.1's spidev lacks it. */
  csWord: boolean;
  /** One data line carries both directions (`SPI_3WIRE`). */
  threeWire: boolean;
  /** That line floats while it turns around (`SPI_3WIRE_HIZ`). Linux 6.1's spidev lacks it. */
  threeWireHiZ: boolean;
  /** The controller receives what it sends (`SPI_LOOP`). */
  loopback: boolean;
  /** The chip pulls a line low to pause (`SPI_READY`). */
  ready: boolean;
  /** Segments that only receive use the other clock phase (`SPI_RX_CPHA_FLIP`). */
  rxCphaFlip: boolean;
  /** MOSI stays low when nothing is sent (`SPI_MOSI_IDLE_LOW`). Linux 6.1's spidev lacks it. */
  mosiIdleLow: boolean;
  /** MOSI stays high when nothing is sent (`SPI_MOSI_IDLE_HIGH`). Linux 6.1's spidev lacks it. */
  mosiIdleHigh: boolean;
  /** The most lanes that a segment may send on: `SPI_TX_DUAL`, `_QUAD` or `_OCTAL`. */
  txLanes: SpiLanes;
  /** The most lanes that a segment may receive on: `SPI_RX_DUAL`, `_QUAD` or `_OCTAL`. */
  rxLanes: SpiLanes;
  /** The whole 32-bit mode. Named settings that are given with it take precedence. */
  modeBits: number;
}

const FLAGS = {
  lsbFirst: spidev.SPI_LSB_FIRST,
  csHigh: spidev.SPI_CS_HIGH,
  noCs: spidev.SPI_NO_CS,
  csWord: spidev.SPI_CS_WORD,
  threeWire: spidev.SPI_3WIRE,
  threeWireHiZ: spidev.SPI_3WIRE_HIZ,
  loopback: spidev.SPI_LOOP,
  ready: spidev.SPI_READY,
  rxCphaFlip: spidev.SPI_RX_CPHA_FLIP,
  mosiIdleLow: spidev.SPI_MOSI_IDLE_LOW,
  mosiIdleHigh: spidev.SPI_MOSI_IDLE_HIGH,
};

/** The lane counts, in the order of the bits in `LANE_BITS`. */
export const LANES = [1, 2, 4, 8] as const;

const LANE_BITS = {
  txLanes: [0, spidev.SPI_TX_DUAL, spidev.SPI_TX_QUAD, spidev.SPI_TX_OCTAL],
  rxLanes: [0, spidev.SPI_RX_DUAL, spidev.SPI_RX_QUAD, spidev.SPI_RX_OCTAL],
};

const FLAG_KEYS = Object.keys(FLAGS) as (keyof typeof FLAGS)[];
const LANE_KEYS = ['txLanes', 'rxLanes'] as const;

/** The settings that lie in the mode. */
export const MODE_KEYS = ['mode', ...FLAG_KEYS, ...LANE_KEYS, 'modeBits'] as const;

/** The keys of `SpiSettings`. */
export const SETTING_KEYS = [...MODE_KEYS, 'speedHz', 'bitsPerWord'] as const;

/** A key beside the settings: a `csHigh` that spidev drops is then a warning, not an error. */
export const TOLERATES_CS_HIGH = Symbol('tolerates csHigh');

/** Checked settings. `mask` has the bits of the mode that they name, and `bits` their values. */
export interface SettingsChange {
  given: Partial<SpiSettings>;
  mask: number;
  bits: number;
}

/** Checks the values of `settings`. */
export function checkSettings(settings: Partial<SpiSettings>): SettingsChange {
  const change = { given: { ...settings }, mask: 0, bits: 0 };
  const { given } = change;
  const set = (mask: number, bits: number): void => {
    change.mask |= mask;
    change.bits = (change.bits & ~mask) | bits;
  };
  if (given.speedHz !== undefined) checkInteger(given.speedHz, 'speedHz', 1, 0xffff_ffff);
  if (given.bitsPerWord !== undefined) checkInteger(given.bitsPerWord, 'bitsPerWord', 1, 32);
  if (given.modeBits !== undefined)
    set(~0, checkInteger(given.modeBits, 'modeBits', 0, 0xffff_ffff));
  if (given.mode !== undefined) set(spidev.SPI_MODE_X_MASK, checkInteger(given.mode, 'mode', 0, 3));
  for (const key of FLAG_KEYS) {
    if (given[key] !== undefined) set(FLAGS[key], checkBoolean(given[key], key) ? FLAGS[key] : 0);
  }
  for (const key of LANE_KEYS) {
    if (given[key] === undefined) continue;
    const choices = LANE_BITS[key];
    const chosen = choices[LANES.indexOf(checkChoice(given[key], key, LANES))] as number;
    set(
      choices.reduce((all, bit) => all | bit),
      chosen,
    );
  }
  return change;
}

/** `mode` with the bits that `change` names replaced. */
export function changeMode(mode: number, { mask, bits }: SettingsChange): number {
  return ((mode & ~mask) | bits) >>> 0;
}

/** The settings that spidev's three values stand for. */
export function toSettings(modeBits: number, bitsPerWord: number, speedHz: number): SpiSettings {
  const lanes = (bits: number[]): SpiLanes =>
    LANES[bits.findLastIndex((bit) => modeBits & bit)] ?? 1;
  const flags = Object.fromEntries(FLAG_KEYS.map((key) => [key, (modeBits & FLAGS[key]) !== 0]));
  return {
    mode: (modeBits & spidev.SPI_MODE_X_MASK) as SpiSettings['mode'],
    speedHz,
    bitsPerWord,
    ...(flags as Record<keyof typeof FLAGS, boolean>),
    txLanes: lanes(LANE_BITS.txLanes),
    rxLanes: lanes(LANE_BITS.rxLanes),
    modeBits,
  };
}

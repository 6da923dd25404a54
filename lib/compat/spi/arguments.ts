// spi-device's options and messages, checked as it checks them and turned into ours.

import type { SpiSegment, SpiSettings } from '../../classes/spi';
import { TOLERATES_CS_HIGH } from '../../classes/spi/settings';
import { addonError } from '../addon-errors';

/** Clock polarity (2) and phase (1). */
export type SpiMode = 0 | 1 | 2 | 3;

/** A device's options. */
export interface SpiOptions {
  mode?: SpiMode;
  chipSelectHigh?: boolean;
  lsbFirst?: boolean;
  threeWire?: boolean;
  loopback?: boolean;
  noChipSelect?: boolean;
  ready?: boolean;
  bitsPerWord?: number;
  maxSpeedHz?: number;
}

/** The transfers of one message. */
export type SpiMessage = {
  byteLength: number;
  sendBuffer?: Buffer | null;
  receiveBuffer?: Buffer | null;
  speedHz?: number;
  microSecondDelay?: number;
  bitsPerWord?: number;
  chipSelectChange?: boolean;
}[];

const FLAGS = [
  ['chipSelectHigh', 'csHigh'],
  ['lsbFirst', 'lsbFirst'],
  ['threeWire', 'threeWire'],
  ['loopback', 'loopback'],
  ['noChipSelect', 'noCs'],
  ['ready', 'ready'],
] as const;

/** What spi-device sets when it opens a device, unless it is told otherwise. */
export const OPEN_DEFAULTS: Partial<SpiSettings> = {
  mode: 0,
  bitsPerWord: 8,
  ...Object.fromEntries(FLAGS.map(([, ours]) => [ours, false])),
};

/** Whether `value` fits a `uint32_t`. */
export function isUint32(value: unknown): value is number {
  return typeof value === 'number' && value >>> 0 === value;
}

/** Whether `value` can have properties. */
export function isObject(value: unknown): value is object {
  return Object(value) === value;
}

type Subject = 'option' | 'transfer';

function refuse(subject: Subject, problem: string): Error {
  const syscall = subject === 'option' ? 'toSpiOptions' : 'toSpiTransfers';
  return addonError('EINVAL', syscall, `${subject} ${problem}`);
}

function unsigned(
  subject: Subject,
  name: string,
  value: unknown,
  limit = 2 ** 32,
): number | undefined {
  if (value === undefined) return value;
  if (!isUint32(value)) throw refuse(subject, `${name} must be an unsigned integer`);
  if (value >= limit) throw refuse(subject, `${name} must be less than ${limit}`);
  return value;
}

function flag(subject: Subject, name: string, value: unknown): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value;
  throw refuse(subject, `${name} must be a boolean`);
}

function bytesOf(name: string, value: unknown, length: number): ArrayBufferView | undefined {
  if (value === undefined || value === null) return undefined;
  if (!ArrayBuffer.isView(value)) throw refuse('transfer', `${name} must be a Buffer`);
  if (value.byteLength < length) throw refuse('transfer', `${name} is shorter than byteLength`);
  return value.byteLength === length ? value : Buffer.from(value.buffer, value.byteOffset, length);
}

/** The settings that `options` names. Keys that spi-device does not know are ignored, as there. */
export function toSettings(options: SpiOptions): Partial<SpiSettings> {
  const bitsPerWord = unsigned('option', 'bitsPerWord', options.bitsPerWord, 256);
  const entries = [
    ['mode', unsigned('option', 'mode', options.mode, 4)],
    ...FLAGS.map(([theirs, ours]) => [ours, flag('option', theirs, options[theirs])]),
    // To the kernel, 0 means 8.
    ['bitsPerWord', bitsPerWord === 0 ? 8 : bitsPerWord],
    ['speedHz', unsigned('option', 'maxSpeedHz', options.maxSpeedHz)],
    // spi-device does not read a change back, so it goes on where spidev drops this one.
    [TOLERATES_CS_HIGH, true],
  ];
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The reverse of `toSettings`. */
export function toOptions(settings: SpiSettings): Required<SpiOptions> {
  return {
    mode: settings.mode,
    ...Object.fromEntries(FLAGS.map(([theirs, ours]) => [theirs, settings[ours]])),
    bitsPerWord: settings.bitsPerWord,
    maxSpeedHz: settings.speedHz,
  } as Required<SpiOptions>;
}

/** The segments of a message, which share its buffers. */
export function toSegments(message: SpiMessage): SpiSegment[] {
  return Array.from(message, (transfer): SpiSegment => {
    if (!isObject(transfer)) throw refuse('transfer', 'must be an object');
    const length = unsigned('transfer', 'byteLength', transfer.byteLength);
    if (length === undefined) throw refuse('transfer', 'has no byteLength');
    const tx = bytesOf('sendBuffer', transfer.sendBuffer, length);
    const rx = bytesOf('receiveBuffer', transfer.receiveBuffer, length);
    if (!tx && !rx) throw refuse('transfer', 'needs a sendBuffer or a receiveBuffer');
    return {
      tx,
      rx,
      speedHz: unsigned('transfer', 'speedHz', transfer.speedHz) || undefined,
      delayUs: unsigned('transfer', 'microSecondDelay', transfer.microSecondDelay, 65536),
      bitsPerWord: unsigned('transfer', 'bitsPerWord', transfer.bitsPerWord, 256) || undefined,
      csChange: flag('transfer', 'chipSelectChange', transfer.chipSelectChange),
    };
  });
}

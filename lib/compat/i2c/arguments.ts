// i2c-bus's checks. Its errors have no code, so programs may match their messages.

import { addonError } from '../addon-errors';

function checkRange(value: number, name: string, max: number): void {
  if (!Number.isInteger(value) || value < 0 || value > max)
    throw new Error(`Invalid ${name} ${value}`);
}

/** One check for each kind of argument. */
export const check = {
  busNumber: (value: number): void => checkRange(value, 'I2C bus number', Infinity),
  address: (value: number): void => checkRange(value, 'I2C address', 0x7f),
  command: (value: number): void => checkRange(value, 'I2C command', 0xff),
  bit: (value: number): void => checkRange(value, 'bit', 1),
  byte: (value: number): void => checkRange(value, 'byte', 0xff),
  word: (value: number): void => checkRange(value, 'word', 0xffff),

  callback(value: unknown): void {
    if (typeof value !== 'function') throw new Error(`Invalid callback ${value}`);
  },

  buffer(value: Buffer): void {
    if (!Buffer.isBuffer(value)) throw new Error(`Invalid buffer ${value}`);
  },
};

/** The first `length` bytes of `buffer`. */
export function firstBytes(length: number, buffer: Buffer, max = Infinity): Buffer {
  checkRange(length, 'buffer length', max);
  check.buffer(buffer);
  if (buffer.length < length) throw new Error(`Buffer must contain at least ${length} bytes`);
  return buffer.subarray(0, length);
}

/** Copies a block that was read, and returns its length. i2c-bus would write past a short buffer. */
export function storeBlock(block: Buffer, buffer: Buffer): number {
  if (block.length <= buffer.length) return block.copy(buffer);
  const description = `the block has ${block.length} bytes, and the buffer only ${buffer.length}`;
  throw addonError('EOVERFLOW', 'readBlock', description);
}

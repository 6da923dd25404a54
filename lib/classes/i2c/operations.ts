// The SMBus operations, and how each uses `union i2c_smbus_data`.

import { checkBytes, checkInteger } from '../../core/arguments/check';
import * as i2c from '../../uapi/linux/i2c';
import {
  I2C_SMBUS_READ as READ,
  I2C_SMBUS_WRITE as WRITE,
  I2C_SMBUS_BLOCK_MAX as BLOCK_MAX,
} from '../../uapi/linux/i2c';
import { type Capability, CAPABILITY_BITS } from './capabilities';

/** One kind of `I2C_SMBUS` call. */
export interface Operation<Result> {
  /** Its place among the operations. */
  readonly id: number;
  readonly capability: Capability;
  readonly capabilityBit: number;
  readonly readWrite: number;
  readonly size: number;
  /** Whether the kernel copies the whole union, and not just its first two bytes. */
  readonly isBlock: boolean;
  /** SMBus has no checksum for the quick command, and I2C blocks are not part of SMBus. */
  readonly hasPec: boolean;
  encode(data: Buffer, value: unknown): void;
  decode(data: Buffer): Result;
}

let count = 0;

function operation<Result>(
  capability: Capability,
  readWrite: number,
  size: number,
  encode: Operation<Result>['encode'],
  decode: Operation<Result>['decode'],
): Operation<Result> {
  return {
    id: count++,
    capability,
    capabilityBit: CAPABILITY_BITS[capability],
    readWrite,
    size,
    isBlock: size >= i2c.I2C_SMBUS_BLOCK_DATA,
    hasPec: size !== i2c.I2C_SMBUS_QUICK && size !== i2c.I2C_SMBUS_I2C_BLOCK_DATA,
    encode,
    decode,
  };
}

function nothing(): void {}

function putByte(data: Buffer, value: unknown): void {
  data[0] = checkInteger(value, 'value', 0, 0xff);
}

function putWord(data: Buffer, value: unknown): void {
  data.writeUInt16LE(checkInteger(value, 'value', 0, 0xffff));
}

function putLength(data: Buffer, length: unknown): void {
  data[0] = checkInteger(length, 'length', 1, BLOCK_MAX);
}

function putBlock(data: Buffer, value: unknown): void {
  const bytes = checkBytes(value, 'data');
  if (bytes.length === 0) throw new RangeError('data must not be empty: a block has 1 to 32 bytes');
  if (bytes.length > BLOCK_MAX) {
    throw new RangeError(
      `data must have at most ${BLOCK_MAX} bytes, not ${bytes.length}: write and transfer take more`,
    );
  }
  data[0] = bytes.length;
  data.set(bytes, 1);
}

const getByte = (data: Buffer): number => data[0] as number;
const getWord = (data: Buffer): number => data.readUInt16LE(0);

/** A copy of the bytes behind a count byte. */
export function getBlock(data: Buffer): Buffer {
  return Buffer.from(data.subarray(1, 1 + Math.min(data[0] as number, BLOCK_MAX)));
}

export const QUICK_WRITE = operation('quick', WRITE, i2c.I2C_SMBUS_QUICK, nothing, nothing);
export const QUICK_READ = operation('quick', READ, i2c.I2C_SMBUS_QUICK, nothing, nothing);
export const RECEIVE_BYTE = operation('receiveByte', READ, i2c.I2C_SMBUS_BYTE, nothing, getByte);
export const SEND_BYTE = operation('sendByte', WRITE, i2c.I2C_SMBUS_BYTE, nothing, nothing);
export const READ_BYTE = operation('readByte', READ, i2c.I2C_SMBUS_BYTE_DATA, nothing, getByte);
export const WRITE_BYTE = operation('writeByte', WRITE, i2c.I2C_SMBUS_BYTE_DATA, putByte, nothing);
export const READ_WORD = operation('readWord', READ, i2c.I2C_SMBUS_WORD_DATA, nothing, getWord);
export const WRITE_WORD = operation('writeWord', WRITE, i2c.I2C_SMBUS_WORD_DATA, putWord, nothing);
export const PROCESS_CALL = operation(
  'processCall',
  WRITE,
  i2c.I2C_SMBUS_PROC_CALL,
  putWord,
  getWord,
);
export const READ_BLOCK = operation('readBlock', READ, i2c.I2C_SMBUS_BLOCK_DATA, nothing, getBlock);
export const WRITE_BLOCK = operation(
  'writeBlock',
  WRITE,
  i2c.I2C_SMBUS_BLOCK_DATA,
  putBlock,
  nothing,
);
export const BLOCK_PROCESS_CALL = operation(
  'blockProcessCall',
  WRITE,
  i2c.I2C_SMBUS_BLOCK_PROC_CALL,
  putBlock,
  getBlock,
);
export const READ_I2C_BLOCK = operation(
  'readI2cBlock',
  READ,
  i2c.I2C_SMBUS_I2C_BLOCK_DATA,
  putLength,
  getBlock,
);
export const WRITE_I2C_BLOCK = operation(
  'writeI2cBlock',
  WRITE,
  i2c.I2C_SMBUS_I2C_BLOCK_DATA,
  putBlock,
  nothing,
);

// SMBus operations as plain I2C messages, which is how the kernel makes them on most adapters.

import * as i2c from '../../uapi/linux/i2c';
import { I2C_SMBUS } from '../../uapi/linux/i2c-dev';
import { Errno } from '../errno';
import { type IoctlCall, memoryOf } from './driver';
import type { Message } from './i2c-chip';

/** What i2c-dev keeps for each open file. */
export interface Client {
  addr: number;
  /** I2C_M_TEN, or 0. */
  flags: number;
  hasPec: boolean;
}

const { I2C_SMBUS_BLOCK_MAX: BLOCK_MAX } = i2c;
/** In `i2c_smbus_ioctl_data`, on every ABI. */
const [SIZE_AT, DATA_AT] = [4, 8];

/** CRC-8 with the polynomial 7, over the address and the bytes of each message. */
function pecOf(messages: Message[]): number {
  const bytes = messages.flatMap(({ addr, flags, buf, len }) => [
    ((addr << 1) | (flags & i2c.I2C_M_RD)) & 0xff,
    ...buf.subarray(0, len),
  ]);
  return bytes.reduce((sum, byte) => {
    let crc = sum ^ byte;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? 7 : 0)) & 0xff;
    return crc;
  }, 0);
}

/** The bytes to write, and how many to read. `data` returns the first bytes of the caller's union. */
function plan(
  size: number,
  reads: boolean,
  command: number,
  data: (length: number) => Buffer,
): [write: number[] | undefined, read: number | 'block' | undefined] {
  const count = (): number => {
    const [length = 0] = data(BLOCK_MAX + 2);
    if (length > BLOCK_MAX) throw new Errno('EINVAL');
    return length;
  };
  const block = (): number[] => [...data(count() + 1)];
  switch (size) {
    case i2c.I2C_SMBUS_QUICK:
      return reads ? [undefined, 0] : [[], undefined];
    case i2c.I2C_SMBUS_BYTE:
      return reads ? [undefined, 1] : [[command], undefined];
    case i2c.I2C_SMBUS_BYTE_DATA:
      return reads ? [[command], 1] : [[command, ...data(1)], undefined];
    case i2c.I2C_SMBUS_WORD_DATA:
      return reads ? [[command], 2] : [[command, ...data(2)], undefined];
    case i2c.I2C_SMBUS_PROC_CALL:
      return [[command, ...data(2)], 2];
    case i2c.I2C_SMBUS_BLOCK_DATA:
      return reads ? [[command], 'block'] : [[command, ...block()], undefined];
    case i2c.I2C_SMBUS_BLOCK_PROC_CALL:
      return [[command, ...block()], 'block'];
    case i2c.I2C_SMBUS_I2C_BLOCK_BROKEN:
    case i2c.I2C_SMBUS_I2C_BLOCK_DATA:
      if (reads && size === i2c.I2C_SMBUS_I2C_BLOCK_BROKEN) data(1)[0] = BLOCK_MAX;
      return reads ? [[command], count()] : [[command, ...block().slice(1)], undefined];
    default:
      throw new Errno('EINVAL');
  }
}

export function smbusIoctl(
  { addr, flags, hasPec }: Client,
  call: IoctlCall,
  transfer: (messages: Message[]) => void,
): number {
  const { bytes, pointers } = memoryOf(call, I2C_SMBUS.type?.size ?? 0);
  const [direction = 0, command = 0] = bytes;
  const size = bytes.readUInt32LE(SIZE_AT);
  if (direction > i2c.I2C_SMBUS_READ) throw new Errno('EINVAL');
  const data = (length: number): Buffer => {
    const union = pointers.get(DATA_AT)?.bytes;
    if (!union || union.length < length) throw new Errno(union ? 'EFAULT' : 'EINVAL');
    return union.subarray(0, length);
  };
  const [written, wanted] = plan(size, direction === i2c.I2C_SMBUS_READ, command, data);
  const isPlainBlock =
    size === i2c.I2C_SMBUS_I2C_BLOCK_DATA || size === i2c.I2C_SMBUS_I2C_BLOCK_BROKEN;
  const pecBytes = hasPec && size !== i2c.I2C_SMBUS_QUICK && !isPlainBlock ? 1 : 0;

  const messages: Message[] = [];
  if (written)
    messages.push({ addr, flags, len: written.length, buf: Buffer.from([...written, 0]) });
  if (wanted === undefined) {
    const write = messages[0] as Message;
    write.buf[write.len] = pecOf(messages);
    write.len += pecBytes;
    transfer(messages);
    return 0;
  }
  const read: Message = {
    addr,
    flags: flags | i2c.I2C_M_RD | (wanted === 'block' ? i2c.I2C_M_RECV_LEN : 0),
    len: (wanted === 'block' ? 1 : wanted) + pecBytes,
    buf: Buffer.alloc(BLOCK_MAX + 2),
  };
  messages.push(read);
  transfer(messages);
  // The sum over bytes that end in their own PEC is 0.
  if (pecBytes > 0 && pecOf(messages) !== 0) throw new Errno('EBADMSG');
  const [at, length] = [isPlainBlock ? 1 : 0, read.len - pecBytes];
  if (length > 0) read.buf.copy(data(at + length), at);
  return 0;
}

// Each of i2c-bus's calls once: its checks, and the step that both of its forms take.

import { DeviceError } from 'devnode';
import type { I2cBus } from '../../classes/i2c';
import { addonError } from '../addon-errors';
import { check, firstBytes, storeBlock } from './arguments';
import {
  deviceIdMessages,
  type I2CDeviceId,
  type I2CFuncs,
  toDeviceId,
  toFuncs,
} from './identification';

/** A call whose arguments have been checked. */
export interface Call<T> {
  /** The `syscall` of its errors. `read` and `write` are those of `fs`. */
  name: string;
  run(bus: I2cBus): Promise<T>;
  runSync(bus: I2cBus): T;
}

/** i2c-dev cuts a longer read(2) or write(2) down to this. */
const MAX_PLAIN_BYTES = 8192;
const MAX_BLOCK_BYTES = 32;

function call<T>(name: string, run: Call<T>['run'], runSync: Call<T>['runSync']): Call<T> {
  return { name, run, runSync };
}

function withResult<T, U>({ name, run, runSync }: Call<T>, finish: (result: T) => U): Call<U> {
  return call(
    name,
    (bus) => run(bus).then(finish),
    (bus) => finish(runSync(bus)),
  );
}

function checkRegister(address: number, command: number): void {
  check.address(address);
  check.command(command);
}

export function i2cFuncs(): Call<I2CFuncs> {
  return call(
    'i2cFuncs',
    async (bus) => toFuncs(bus.listedCapabilities),
    (bus) => toFuncs(bus.listedCapabilities),
  );
}

export function deviceId(address: number): Call<I2CDeviceId> {
  check.address(address);
  const messages = deviceIdMessages(address);
  return withResult(
    call(
      'deviceId',
      (bus) => bus.transfer(messages),
      (bus) => bus.transferSync(messages),
    ),
    toDeviceId,
  );
}

/** Anything that keeps an address from answering leaves it out, a driver that holds it included. */
function passOver(error: unknown): void {
  if (!(error instanceof DeviceError) || error.code === 'ERR_DEVICE_CLOSED') throw error;
}

export function scan(first?: number, last?: number): Call<number[]> {
  const [from, to] = first === undefined ? [0x03, 0x77] : [first, last ?? first];
  check.address(from);
  check.address(to);
  const addresses = Array.from({ length: to - from + 1 }, (_, index) => from + index);
  return {
    name: 'scan',
    async run(bus) {
      const found: number[] = [];
      for (const address of addresses)
        await bus.receiveByte(address).then(() => found.push(address), passOver);
      return found;
    },
    runSync: (bus) =>
      addresses.filter((address) => {
        try {
          bus.receiveByteSync(address);
          return true;
        } catch (error) {
          passOver(error);
          return false;
        }
      }),
  };
}

export function i2cRead(address: number, length: number, buffer: Buffer): Call<number> {
  check.address(address);
  const read = firstBytes(length, buffer).subarray(0, MAX_PLAIN_BYTES);
  // i2c-bus reads with `fs`, which makes no system call for no bytes.
  if (length === 0)
    return call(
      'read',
      async () => 0,
      () => 0,
    );
  const messages = [{ address, read }];
  return withResult(
    call(
      'read',
      (bus) => bus.transfer(messages),
      (bus) => bus.transferSync(messages),
    ),
    () => read.length,
  );
}

export function i2cWrite(address: number, length: number, buffer: Buffer): Call<number> {
  check.address(address);
  const data = firstBytes(length, buffer).subarray(0, MAX_PLAIN_BYTES);
  return call(
    'write',
    (bus) => bus.write(address, data),
    (bus) => bus.writeSync(address, data),
  );
}

export function writeQuick(address: number, bit: number): Call<void> {
  check.address(address);
  check.bit(bit);
  return call(
    'writeQuick',
    (bus) => bus.quick(address, bit as 0 | 1),
    (bus) => bus.quickSync(address, bit as 0 | 1),
  );
}

export function receiveByte(address: number): Call<number> {
  check.address(address);
  return call(
    'receiveByte',
    (bus) => bus.receiveByte(address),
    (bus) => bus.receiveByteSync(address),
  );
}

export function sendByte(address: number, byte: number): Call<void> {
  check.address(address);
  check.byte(byte);
  return call(
    'sendByte',
    (bus) => bus.sendByte(address, byte),
    (bus) => bus.sendByteSync(address, byte),
  );
}

export function readByte(address: number, command: number): Call<number> {
  checkRegister(address, command);
  return call(
    'readByte',
    (bus) => bus.readByte(address, command),
    (bus) => bus.readByteSync(address, command),
  );
}

export function writeByte(address: number, command: number, byte: number): Call<void> {
  checkRegister(address, command);
  check.byte(byte);
  return call(
    'writeByte',
    (bus) => bus.writeByte(address, command, byte),
    (bus) => bus.writeByteSync(address, command, byte),
  );
}

export function readWord(address: number, command: number): Call<number> {
  checkRegister(address, command);
  return call(
    'readWord',
    (bus) => bus.readWord(address, command),
    (bus) => bus.readWordSync(address, command),
  );
}

export function writeWord(address: number, command: number, word: number): Call<void> {
  checkRegister(address, command);
  check.word(word);
  return call(
    'writeWord',
    (bus) => bus.writeWord(address, command, word),
    (bus) => bus.writeWordSync(address, command, word),
  );
}

export function readBlock(address: number, command: number, buffer: Buffer): Call<number> {
  checkRegister(address, command);
  check.buffer(buffer);
  const reading = call(
    'readBlock',
    (bus) => bus.readBlock(address, command),
    (bus) => bus.readBlockSync(address, command),
  );
  return withResult(reading, (block) => storeBlock(block, buffer));
}

export function writeBlock(
  address: number,
  command: number,
  length: number,
  buffer: Buffer,
): Call<number> {
  checkRegister(address, command);
  const data = firstBytes(length, buffer);
  if (length > MAX_BLOCK_BYTES)
    throw addonError('EINVAL', 'writeBlock', `a block has at most ${MAX_BLOCK_BYTES} bytes`);
  const writing = call(
    'writeBlock',
    (bus) => bus.writeBlock(address, command, data),
    (bus) => bus.writeBlockSync(address, command, data),
  );
  return withResult(writing, () => length);
}

export function readI2cBlock(
  address: number,
  command: number,
  length: number,
  buffer: Buffer,
): Call<number> {
  checkRegister(address, command);
  const room = firstBytes(length, buffer, MAX_BLOCK_BYTES);
  const reading = call(
    'readI2cBlock',
    (bus) => bus.readI2cBlock(address, command, length),
    (bus) => bus.readI2cBlockSync(address, command, length),
  );
  return withResult(reading, (block) => block.copy(room));
}

export function writeI2cBlock(
  address: number,
  command: number,
  length: number,
  buffer: Buffer,
): Call<number> {
  checkRegister(address, command);
  const data = firstBytes(length, buffer, MAX_BLOCK_BYTES);
  const writing = call(
    'writeI2cBlock',
    (bus) => bus.writeI2cBlock(address, command, data),
    (bus) => bus.writeI2cBlockSync(address, command, data),
  );
  return withResult(writing, () => length);
}

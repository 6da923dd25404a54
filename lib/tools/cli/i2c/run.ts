// `devnode i2c scan`, `get` and `set`.

import type { CallOptions } from 'devnode';
import { Deadline } from '../../../core/time/deadline';
import { I2cBus, type I2cScanOptions } from '../../../classes/i2c';
import { UsageError, warn } from '../failure';
import { spacedHex } from '../formats/hex';
import { hexNumber, parseInteger } from '../formats/numbers';
import { using } from '../open/session';
import { hexInput, type HexOptions } from '../terminal/input';
import { print, printJson } from '../terminal/output';

/** The options of the three commands. */
export interface I2cOptions extends HexOptions, Pick<I2cScanOptions, 'first' | 'last' | 'probe'> {
  readonly word?: boolean;
  readonly block?: boolean;
  readonly count?: number;
  readonly registerBytes?: number;
  readonly force?: boolean;
  readonly tenBit?: boolean;
  readonly pec?: boolean;
  readonly timeout?: number;
  readonly json?: boolean;
}

/** The most that an SMBus block holds. */
const BLOCK_BYTES = 32;
/** More chips than this at adjacent addresses are not plausible. */
const MOST_CHIPS = 16;

/** A chip, and the bytes that choose one of its registers. */
interface Place {
  readonly address: number;
  readonly register: Buffer;
}

async function onBus<T>(
  name: string,
  options: I2cOptions,
  work: (bus: I2cBus, call: CallOptions) => Promise<T>,
): Promise<T> {
  const { force, tenBit, pec } = options;
  const deadline = new Deadline({ timeout: options.timeout });
  const number = /^(?:i2c-)?(\d+)$/.exec(name)?.[1];
  const path = number === undefined ? name : `/dev/i2c-${number}`;
  const bus = await I2cBus.open(path, { force, tenBit, pec, ...deadline.next() });
  return using(bus, () => work(bus, deadline.next()));
}

function placeOf(address: string, register: string | undefined, options: I2cOptions): Place {
  const { registerBytes = 1, tenBit, word, block, pec } = options;
  if (registerBytes > 1 && (word || block || pec)) {
    throw new UsageError('--word, --block and --pec are SMBus calls, whose register is one byte.');
  }
  const bytes = Buffer.alloc(register === undefined ? 0 : registerBytes);
  if (register !== undefined) {
    bytes.writeUIntBE(
      parseInteger(register, 'The register', 0, 256 ** registerBytes - 1),
      0,
      registerBytes,
    );
  } else if (word || block) throw new UsageError('--word and --block need a register.');
  return {
    address: parseInteger(address, 'The address', 0, tenBit ? 0x3ff : 0x7f),
    register: bytes,
  };
}

/** Runs `devnode i2c scan`. */
export async function scan(name: string, options: I2cOptions): Promise<void> {
  const { first = 0x08, last = 0x77, probe } = options;
  if (first > last)
    throw new UsageError(`The range ${hexNumber(first, 2)} to ${hexNumber(last, 2)} is empty.`);
  const found = await onBus(name, options, (bus, call) =>
    bus.scan({ first, last, probe, ...call }),
  );
  // A data line that is stuck low reads as an acknowledge from everybody.
  if (found.length > MOST_CHIPS && found.length === last - first + 1) {
    warn('devnode: every address answered, so SDA is probably stuck low');
  }
  if (options.json) return printJson(found);
  if (found.length === 0) return warn('devnode: no chip answered');
  await print(
    found.map(
      ({ address, busy }) => hexNumber(address, 2) + (busy ? '  held by a kernel driver' : ''),
    ),
  );
}

async function fetchFrom(
  bus: I2cBus,
  { address, register }: Place,
  options: I2cOptions,
  call: CallOptions,
): Promise<number | Buffer> {
  const { word, block, count, tenBit } = options;
  const [command] = register;
  if (command === undefined)
    return count === undefined ? bus.receiveByte(address, call) : bus.read(address, count, call);
  if (word) return bus.readWord(address, command, call);
  if (block) return bus.readBlock(address, command, call);
  if (register.length === 1 && count === undefined) return bus.readByte(address, command, call);
  if (register.length === 1 && count && count <= BLOCK_BYTES && !bus.capabilities.i2c) {
    return bus.readI2cBlock(address, command, count, call);
  }
  const [, data] = await bus.transfer(
    [
      { address, tenBit, write: register },
      { address, tenBit, read: count ?? 1 },
    ],
    call,
  );
  return count === undefined ? data.readUInt8() : data;
}

/** Runs `devnode i2c get`. */
export async function get(
  name: string,
  address: string,
  register: string | undefined,
  options: I2cOptions,
): Promise<void> {
  const place = placeOf(address, register, options);
  const value = await onBus(name, options, (bus, call) => fetchFrom(bus, place, options, call));
  if (options.json) return printJson(typeof value === 'number' ? value : value.toString('hex'));
  await print([
    typeof value === 'number' ? hexNumber(value, options.word ? 4 : 2) : spacedHex(value),
  ]);
}

async function dataOf(values: readonly string[], options: I2cOptions): Promise<Buffer> {
  if (options.word) {
    if (values.length !== 1) throw new UsageError('--word takes one value.');
    const word = parseInteger(values[0] ?? '', 'The value', 0, 0xffff);
    return Buffer.of(word & 0xff, word >> 8);
  }
  if (
    [values[0], options.hex, options.hexFile].filter((source) => source !== undefined).length > 1
  ) {
    throw new UsageError('Give only one of values, --hex and --hex-file.');
  }
  const data =
    (await hexInput(options)) ??
    Buffer.from(values.map((value) => parseInteger(value, 'A value', 0, 0xff)));
  if (options.block && (data.length === 0 || data.length > BLOCK_BYTES)) {
    throw new UsageError(`A block has 1 to ${BLOCK_BYTES} bytes, not ${data.length}.`);
  }
  if (options.pec && !options.block && data.length > 1) {
    throw new UsageError('--pec with several bytes needs --block.');
  }
  return data;
}

async function store(
  bus: I2cBus,
  { address, register }: Place,
  data: Buffer,
  options: I2cOptions,
  call: CallOptions,
): Promise<unknown> {
  const command = register.readUInt8();
  if (options.word) return bus.writeWord(address, command, data.readUInt16LE(), call);
  if (options.block) return bus.writeBlock(address, command, data, call);
  if (register.length === 1) {
    if (data.length === 0) return bus.sendByte(address, command, call);
    if (data.length === 1) return bus.writeByte(address, command, data.readUInt8(), call);
    if (data.length <= BLOCK_BYTES && !bus.capabilities.i2c)
      return bus.writeI2cBlock(address, command, data, call);
  }
  return bus.write(address, Buffer.concat([register, data]), call);
}

/** Runs `devnode i2c set`. */
export async function set(
  name: string,
  address: string,
  register: string,
  values: readonly string[],
  options: I2cOptions,
): Promise<void> {
  const place = placeOf(address, register, options);
  const data = await dataOf(values, options);
  await onBus(name, options, (bus, call) => store(bus, place, data, options, call));
}

// The ioctls of i2c-dev and spidev as what they put on the bus. It goes by their bytes, so it works
// for a request that was given as a plain number, and for a capture from another ABI.

import type { FileStatus } from '../../core/backend/backend';
import type { Block } from './argument';
import { canBusOf, showOnCan } from './can';
import type { Observation, Question } from './event';

const [I2C_SLAVE, I2C_TENBIT, I2C_SLAVE_FORCE, I2C_PEC] = [0x703, 0x704, 0x706, 0x708];
export const [I2C_RDWR, I2C_SMBUS] = [0x707, 0x720];
export const [I2C_M_RD, I2C_M_RECV_LEN] = [0x1, 0x400];
const SPI_TRANSFER_BYTES = 32;

export function busOf(
  { mode, major }: FileStatus,
  traits?: Observation['traits'],
): Observation['bus'] {
  if ((mode & 0o170000) !== 0o020000) return canBusOf(traits);
  return major === 89 ? 'i2c' : major === 153 ? 'spi' : undefined;
}

/** Whether it only tells i2c-dev how to address the calls that follow. */
export function isSelection({ bus, number = 0 }: Question): boolean {
  return bus === 'i2c' && [I2C_SLAVE, I2C_TENBIT, I2C_SLAVE_FORCE, I2C_PEC].includes(number);
}

/** The address that i2c-dev keeps for an open file. */
export class Selection {
  #chip: number | undefined;
  readonly #flags = { force: false, tenBit: false, pec: false };

  /** The chip that a call goes to, if it goes to one. */
  targetOf({ bus, call, number, in: input }: Question): Pick<Question, 'chip' | 'addressing'> {
    if (bus !== 'i2c') return {};
    if (number === I2C_SLAVE || number === I2C_SLAVE_FORCE) {
      return typeof input === 'bigint' ? { chip: Number(input & 0xffffn) } : {};
    }
    if (number === I2C_RDWR) return { chip: messagesOf(input as Block)[0]?.address };
    if (number !== I2C_SMBUS && call !== 'read' && call !== 'write') return {};
    const flags = Object.entries(this.#flags).flatMap(([name, isSet]) => (isSet ? name : []));
    return { chip: this.#chip, addressing: flags.join(' ') || undefined };
  }

  /** Takes note of a selection that has succeeded. */
  apply({ number, in: input }: Question): void {
    if (number === I2C_TENBIT) this.#flags.tenBit = input !== 0n;
    else if (number === I2C_PEC) this.#flags.pec = input !== 0n;
    else [this.#chip, this.#flags.force] = [Number(input), number === I2C_SLAVE_FORCE];
  }
}

const NONE = Buffer.alloc(0);
const hex = (value: number): string => `0x${value.toString(16).padStart(2, '0')}`;
const remarks = (...all: unknown[]): string =>
  all.some(Boolean) ? ` (${all.filter(Boolean).join(', ')})` : '';

/** Shows bytes in hexadecimal. */
type Show = (bytes: Buffer) => string;

/** The `i2c_msg`s of an I2C_RDWR. One has 16 bytes or 12, and its pointer is at byte 8 either way. */
function messagesOf(argument: Block | undefined) {
  const list = argument?.pointers?.get(0);
  const size = (argument?.bytes?.length ?? 0) > 8 ? 16 : 12;
  return Array.from({ length: Math.floor((list?.bytes.length ?? 0) / size) }, (_, index) => {
    const word = (at: number): number => list?.bytes.readUInt16LE(index * size + at) ?? 0;
    const bytes = list?.pointers.get(index * size + 8)?.bytes ?? NONE;
    return { address: word(0), flags: word(2), bytes: bytes.subarray(0, word(4)) };
  });
}

const counted = (bytes: Buffer): Buffer => bytes.subarray(0, 1 + (bytes[0] ?? 0));

function showMessages(input: Block, output: Block | undefined, show: Show): string {
  const [asked, answered] = [messagesOf(input), messagesOf(output)];
  const parts = asked.map(({ address, flags, bytes }, index) => {
    const [isBlock, got] = [flags & I2C_M_RECV_LEN, answered[index]?.bytes];
    const others = flags & ~(I2C_M_RD | I2C_M_RECV_LEN);
    const answer = got ? ` = ${show(isBlock ? counted(got) : got)}` : '';
    const action =
      flags & I2C_M_RD
        ? `read ${isBlock ? 'block' : bytes.length}${answer}`
        : `write ${show(bytes)}`;
    const chip = address === asked[index - 1]?.address ? '' : `${hex(address)} `;
    return `${chip}${action.trimEnd()}${remarks(others && `flags ${hex(others)}`)}`;
  });
  return parts.join(', ');
}

/** By the `size` of an I2C_SMBUS: what it is called, and the bytes of its data that are on the wire. */
const SMBUS_KINDS: [name: string, onWire: (data: Buffer) => Buffer][] = [
  ['quick', () => NONE],
  ['', (data) => data.subarray(0, 1)],
  ['', (data) => data.subarray(0, 1)],
  ['word', (data) => data.subarray(0, 2)],
  ['call', (data) => data.subarray(0, 2)],
  ['block', counted],
  ['', (data) => counted(data).subarray(1)],
  ['call block', counted],
  ['', (data) => counted(data).subarray(1)],
];

function showSmbus(input: Block, output: Block | undefined, show: Show): string | undefined {
  const [isRead, command = 0, , , size = Infinity] = input.bytes;
  const [name, onWire] = SMBUS_KINDS[size] ?? [];
  if (name === undefined || onWire === undefined) return undefined;
  const dataOf = (block: Block): Buffer => onWire(block.pointers.get(8)?.bytes ?? NONE);
  const [sent, answer] = [dataOf(input), output ? ` = ${show(dataOf(output))}` : ''];
  if (name === 'quick') return `quick ${isRead ? 'read' : 'write'}`;
  if (size === 1) return isRead ? `receive${answer}` : `send ${show(Buffer.of(command))}`;
  if (name.startsWith('call')) return `${name} ${hex(command)} with ${show(sent)}${answer}`;
  const place = `${name && `${name} `}${hex(command)}`;
  if (!isRead) return `write ${place} = ${show(sent)}`;
  return `read ${size > 5 ? `${input.pointers.get(8)?.bytes[0]} at ` : ''}${place}${answer}`;
}

function showSegments(input: Block, output: Block | undefined, show: Show): string {
  const parts: string[] = [];
  for (let at = 0; at + SPI_TRANSFER_BYTES <= input.bytes.length; at += SPI_TRANSFER_BYTES) {
    const fields = input.bytes.subarray(at);
    const [length, speedHz, delayUs] = [
      fields.readUInt32LE(16),
      fields.readUInt32LE(20),
      fields.readUInt16LE(24),
    ];
    const [bits, csChange, txLanes = 0, rxLanes = 0, wordDelayUs] = fields.subarray(26);
    const [tx, got] = [input.pointers.get(at), output?.pointers.get(at + 8)];
    const isReceiving = input.pointers.has(at + 8);
    const action = tx
      ? `${isReceiving ? 'transfer' : 'write'} ${show(tx.bytes.subarray(0, length))}`
      : `${isReceiving ? 'read' : 'clock'} ${length}`;
    const settings = remarks(
      speedHz && `${speedHz} Hz`,
      bits && `${bits} bits`,
      Math.max(txLanes, rxLanes) > 1 && `${Math.max(txLanes, rxLanes)} lanes`,
      wordDelayUs && `${wordDelayUs} us a word`,
      delayUs && `then ${delayUs} us`,
      csChange && 'csChange',
    );
    parts.push(`${action}${got ? ` = ${show(got.bytes.subarray(0, length))}` : ''}${settings}`);
  }
  return parts.join(', ');
}

/** A call as in `0x76 write 0xf4 = 27`, if it is one on a bus. It has the answer if there is a `result`. */
export function showOnBus(seen: Question, mostBytes = Infinity): string | undefined {
  const { bus, call, number = 0, in: input, chip, addressing } = seen;
  if (bus === 'can') return showOnCan(seen);
  if (bus === undefined || call !== 'ioctl') return undefined;
  if (isSelection(seen) && chip !== undefined) return `${hex(chip)} select`;
  if (typeof input !== 'object') return undefined;
  const output = seen.result === undefined ? undefined : (seen.out ?? input);
  const show: Show = (bytes) =>
    bytes
      .subarray(0, mostBytes)
      .toString('hex')
      .replace(/..(?!$)/g, '$& ') + (bytes.length > mostBytes ? `... (${bytes.length} bytes)` : '');
  const isSpiMessage = bus === 'spi' && (number & 0xc000_ffff) === 0x4000_6b00;
  if (isSpiMessage) return showSegments(input, output, show) || undefined;
  if (bus === 'spi') return undefined;
  if (number === I2C_RDWR) return showMessages(input, output, show) || undefined;
  const action = number === I2C_SMBUS && chip !== undefined && showSmbus(input, output, show);
  return action ? `${hex(chip)} ${action}${remarks(addressing)}` : undefined;
}

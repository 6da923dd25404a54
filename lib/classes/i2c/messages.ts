// From the messages of a combined transfer to I2C_RDWR.

import {
  type BatchCall,
  type CallOptions,
  DeviceError,
  type Input,
  type SampleBlock,
  type SampleOptions,
} from 'devnode';
import { checkBoolean, checkInteger, checkOptions } from '../../core/arguments/check';
import { asBuffer, checkList } from '../handle/arguments';
import { EIO } from '../../core/linux/errno';
import { explainSamples } from '../handle/sample';
import { callOptions } from '../../core/time/deadline';
import * as i2c from '../../uapi/linux/i2c';
import {
  I2C_FUNCS,
  I2C_RDWR,
  I2C_RDWR_IOCTL_MAX_MSGS,
  type i2c_msg,
} from '../../uapi/linux/i2c-dev';
import { addressOf, type Client, flagsOf, type Target, TEN_BIT } from './client';
import { withDirections } from './directions';
import { explain } from './errors';
import { getBlock } from './operations';

/** One part of a combined transfer. It has either `write` or `read`. */
export interface I2cMessage {
  /** The chip's 7-bit address, without the read/write bit. */
  address: number;
  /** The bytes to send, up to 8192. */
  write?: ArrayBufferView | undefined;
  /** How many bytes, or the buffer to fill, or `block` if the chip sends a count first. */
  read?: number | ArrayBufferView | 'block' | undefined;
  /** The address has 10 bits. */
  tenBit?: boolean | undefined;
  /**
   * Goes on from the last message, with no start and no address (`I2C_M_NOSTART`). The adapter
   * needs the capability `noStart`.
   */
  noStart?: boolean | undefined;
  /** A stop follows, in place of a repeated start (`I2C_M_STOP`). It needs `protocolMangling`. */
  stop?: boolean | undefined;
  /**
   * Goes on although the chip does not acknowledge (`I2C_M_IGNORE_NAK`). It needs
   * `protocolMangling`.
   */
  ignoreNack?: boolean | undefined;
  /**
   * Sends no acknowledge bit after a byte that is read (`I2C_M_NO_RD_ACK`). It needs
   * `protocolMangling`.
   */
  noReadAck?: boolean | undefined;
  /** Inverts the read/write bit (`I2C_M_REV_DIR_ADDR`). It needs `protocolMangling`. */
  reverseDirection?: boolean | undefined;
}

/** What `transfer` accepts. */
export interface I2cTransferOptions extends CallOptions {
  /** Goes ahead although a kernel driver holds one of the addresses. */
  force?: boolean | undefined;
}

type Received<Message> = Message extends { read: number | ArrayBufferView | 'block' }
  ? Buffer
  : 'read' extends keyof Message
    ? Buffer | null
    : null;

/** One entry a message: what it read, or null if it wrote. */
export type I2cResults<Messages extends readonly I2cMessage[]> = {
  -readonly [Index in keyof Messages]: Received<Messages[Index]>;
};

/**
 * A combined transfer that was checked once. Its buffers are live: each run sends what the `write`
 * buffers hold at the call, and fills the same `read` buffers anew.
 */
export interface PreparedTransfer<Results = (Buffer | null)[]> {
  /** Makes the transfer, as `transfer` does. */
  run(options?: CallOptions): Promise<Results>;
  /** `run`, blocking the thread. */
  runSync(options?: CallOptions): Results;
  /**
   * Repeats the transfer at a steady rate on a thread of its own. A sample is the bytes of all its
   * `read` messages, end to end; a `block` has 33, of which the first is its length.
   *
   * @throws The error of the first transfer that fails, such as a missing acknowledgement.
   * @example
   * const imu = bus.prepare([{ address: 0x68, write: Buffer.of(0x3b) }, { address: 0x68, read: 6 }]);
   * for await (const { data } of imu.sample({ rateHz: 1000 })) console.log(data.readInt16BE(0));
   */
  sample(
    options: Omit<SampleOptions, 'expectStatus'>,
  ): AsyncGenerator<SampleBlock, void, undefined>;
}

const VARIATIONS = [
  ['noStart', i2c.I2C_M_NOSTART, 'noStart'],
  ['stop', i2c.I2C_M_STOP, 'protocolMangling'],
  ['ignoreNack', i2c.I2C_M_IGNORE_NAK, 'protocolMangling'],
  ['noReadAck', i2c.I2C_M_NO_RD_ACK, 'protocolMangling'],
  ['reverseDirection', i2c.I2C_M_REV_DIR_ADDR, 'protocolMangling'],
] as const;

const MESSAGE_KEYS = ['address', 'write', 'read', 'tenBit', ...VARIATIONS.map(([key]) => key)];

/** A limit of i2c-dev. */
const MAX_MESSAGE_BYTES = 8192;

const NO_RDWR_HINT =
  'It knows only SMBus: readI2cBlock and writeI2cBlock move up to 32 bytes behind a one-byte register.';

interface Encoded extends Input<typeof i2c_msg> {
  flags: number;
  buf: Buffer;
}

/** One combined transfer, from its messages to its results. */
export class CombinedTransfer {
  readonly #client: Client;
  readonly #targets = new Set<Target>();
  readonly #messages: Encoded[] = [];
  /** Each buffer that has something to send, and where that comes from. */
  readonly #sources: [source: Buffer, copy: Buffer][] = [];

  constructor(client: Client) {
    this.#client = client;
  }

  /** Adds the caller's messages. */
  addAll(messages: readonly I2cMessage[], flags: number): this {
    const { length } = checkList(messages, 'messages');
    if (length > I2C_RDWR_IOCTL_MAX_MSGS) {
      throw this.#limitError(
        `a transfer has at most ${I2C_RDWR_IOCTL_MAX_MSGS} messages, not ${length}`,
      );
    }
    for (let i = 0; i < length; i++) {
      const message = messages[i] as I2cMessage;
      checkOptions(message ?? null, MESSAGE_KEYS, `messages[${i}]`);
      if ((message.read === undefined) === (message.write === undefined)) {
        throw new TypeError(`messages[${i}] must have either read or write`);
      }
      this.add(message, flagsOf(flags, message, `messages[${i}].`), `messages[${i}].`);
    }
    return this;
  }

  /** Adds one message. `at` starts the names in its errors. */
  add(message: I2cMessage, addressing: number, at = ''): this {
    const client = this.#client;
    const target = client.target(message.address, addressing, `${at}address`);
    const buf = this.#bufferOf(message, at);
    client.need('i2c', NO_RDWR_HINT);
    let flags = target & TEN_BIT ? i2c.I2C_M_TEN : 0;
    if (message.read !== undefined) flags |= i2c.I2C_M_RD;
    if (message.read === 'block') {
      client.need('readBlock');
      flags |= i2c.I2C_M_RECV_LEN;
    }
    for (const [key, flag, capability] of VARIATIONS) {
      if (message[key] === undefined || !checkBoolean(message[key], at + key)) continue;
      client.need(capability);
      flags |= flag;
    }
    this.#targets.add(target);
    this.#messages.push({ addr: addressOf(target), flags, buf });
    return this;
  }

  /** I2C_RDWR does not ask whether a driver holds an address, so each is selected first. */
  async run(options: CallOptions | undefined): Promise<(Buffer | null)[]> {
    return this.#results(await this.#client.run([...this.#targets], this.#call(), options));
  }

  /** `run`, blocking the thread. */
  runSync(options: CallOptions | undefined): (Buffer | null)[] {
    return this.#results(this.#client.runSync([...this.#targets], this.#call(), options));
  }

  /** Makes it ready for another run, which sends what the caller's buffers hold now. */
  refresh(): this {
    for (const [source, copy] of this.#sources) source.copy(copy);
    return this;
  }

  /** `PreparedTransfer.sample`. */
  sample(options: SampleOptions): AsyncGenerator<SampleBlock, void, undefined> {
    const client = this.#client;
    const targets = [...this.#targets];
    const [request, value] = withDirections(this.#messages);
    const expectStatus = this.#messages.length;
    const blocks = explainSamples(
      client.device.prepare(request, value).sample({ ...options, expectStatus }),
      (error) => client.explain(error, targets),
    );
    // I2C_RDWR does not ask whether a driver holds an address, so that is checked before the first run.
    const next = blocks.next.bind(blocks);
    let checked: Promise<unknown> | undefined;
    blocks.next = async () => {
      await (checked ??= client.run(targets, [I2C_FUNCS], callOptions(options)));
      return await next();
    };
    return blocks;
  }

  #call(): BatchCall {
    return [I2C_RDWR, { msgs: this.#messages }];
  }

  #results(completed: number): (Buffer | null)[] {
    const { device, file } = this.#client;
    const stopped = this.#messages[completed];
    if (stopped !== undefined) {
      // Some adapters answer a NACK with the number of messages that they got through.
      const details = {
        syscall: 'ioctl',
        request: 'I2C_RDWR',
        path: device.path,
        errno: EIO,
      };
      throw explain(new DeviceError('EIO', '', details), file, [stopped.addr as number]);
    }
    return this.#messages.map(({ flags, buf }) => {
      if (flags & i2c.I2C_M_RECV_LEN) return getBlock(buf);
      return flags & i2c.I2C_M_RD ? buf : null;
    });
  }

  #bufferOf({ read, write }: I2cMessage, at: string): Buffer {
    if (read === 'block') {
      // The first byte tells i2c-dev how many bytes there are beside the block: just the count.
      return this.#copyOf(Buffer.alloc(1 + i2c.I2C_SMBUS_BLOCK_MAX).fill(1, 0, 1));
    }
    if (typeof read === 'number') {
      return Buffer.alloc(this.#checkSize(checkInteger(read, `${at}read`, 0, 0x7fff_ffff)));
    }
    const buffer = read === undefined ? asBuffer(write, `${at}write`) : asBuffer(read, `${at}read`);
    this.#checkSize(buffer.length);
    // Every buffer of this ioctl is copied back, which would undo what the caller wrote meanwhile.
    return read === undefined ? this.#copyOf(buffer) : buffer;
  }

  #copyOf(source: Buffer): Buffer {
    const copy = Buffer.from(source);
    this.#sources.push([source, copy]);
    return copy;
  }

  #checkSize(size: number): number {
    if (size <= MAX_MESSAGE_BYTES) return size;
    throw this.#limitError(`a message has at most ${MAX_MESSAGE_BYTES} bytes, not ${size}`);
  }

  #limitError(description: string): DeviceError {
    return new DeviceError('ERR_DEVICE_LIMIT', description, {
      syscall: 'ioctl',
      request: 'I2C_RDWR',
      path: this.#client.device.path,
      hint: 'That is a limit of i2c-dev. Split it up.',
    });
  }
}

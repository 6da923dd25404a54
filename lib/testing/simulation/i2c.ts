import type { Infer } from 'devnode';
import { checkInteger } from '../../core/arguments/check';
import * as i2c from '../../uapi/linux/i2c';
import * as dev from '../../uapi/linux/i2c-dev';
import { Errno } from '../errno';
import { answer, type DriverFile, type IoctlCall, valueOf, wordOf } from './driver';
import {
  checkChipOptions,
  type Message,
  type SimulatedChipOptions,
  SimulatedI2cChip,
} from './i2c-chip';
import { checkNodeOptions, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { type Client, smbusIoctl } from './smbus';

const FUNCTIONS = i2c.I2C_FUNC_I2C | i2c.I2C_FUNC_10BIT_ADDR | i2c.I2C_FUNC_SMBUS_EMUL_ALL;
const MAX_MESSAGE_BYTES = 8192;

const keyOf = ({ addr, flags }: Pick<Message, 'addr' | 'flags'>): number =>
  addr + (flags & i2c.I2C_M_TEN ? 0x1_0000 : 0);

export function checkNoOptions(options: object, what: string): void {
  if (Object.values(options).every((value) => value === undefined)) return;
  throw new Error(`${what} is there already: give its options only in the call that adds it`);
}

/** An I2C adapter with plain transfers, 10-bit addresses and all of SMBus. */
export class SimulatedI2cBus extends SimulatedNode {
  readonly #chips = new Map<number, SimulatedI2cChip>();

  /** @internal */
  constructor(machine: Machine, bus: number, options: NodeOptions) {
    checkNodeOptions(options, []);
    const kind = { subsystem: 'i2c-dev', major: 89, minor: bus, attributes: { name: 'simulated' } };
    super(machine, `/dev/i2c-${bus}`, options, kind);
    this.plug();
  }

  /**
   * The chip at `address`, which is added if there is none. An empty address fails with `ENXIO`.
   * @example
   * board.i2c(1).chip(0x48).registers.set([0x19, 0x80]);
   */
  chip(address: number, options: SimulatedChipOptions = {}): SimulatedI2cChip {
    checkChipOptions(options);
    const addr = checkInteger(address, 'address', 0, options.tenBit ? 0x3ff : 0x7f);
    const key = keyOf({ addr, flags: options.tenBit ? i2c.I2C_M_TEN : 0 });
    if (this.#chips.has(key)) checkNoOptions({ ...options, tenBit: undefined }, 'the chip');
    const chip = this.#chips.get(key) ?? new SimulatedI2cChip(options);
    this.#chips.set(key, chip);
    return chip;
  }

  #transfer(messages: Message[]): void {
    for (let at = 0, first; (first = messages[at]);) {
      const chip = this.#chips.get(keyOf(first));
      if (chip === undefined) throw new Errno('ENXIO');
      const next = messages[at + 1];
      const isPair =
        next && keyOf(next) === keyOf(first) && next.flags & ~first.flags & i2c.I2C_M_RD;
      chip.transfer(messages.slice(at, (at += isPair ? 2 : 1)));
    }
  }

  #combined(call: IoctlCall): number {
    const value = valueOf(dev.I2C_RDWR, call) as Infer<typeof dev.i2c_rdwr_ioctl_data>;
    const { msgs, nmsgs } = value;
    if (!msgs || nmsgs === 0 || nmsgs > dev.I2C_RDWR_IOCTL_MAX_MSGS) throw new Errno('EINVAL');
    const messages = msgs.map(({ addr, flags, len, buf }): Message => {
      if (len > MAX_MESSAGE_BYTES) throw new Errno('EINVAL');
      if (!buf && len > 0) throw new Errno('EFAULT');
      const message = { addr, flags, len, buf: buf ?? Buffer.alloc(0) };
      if (!(flags & i2c.I2C_M_RECV_LEN)) return message;
      // The first byte says how many there are beside the block.
      const [extra = 0] = message.buf;
      const fits = extra > 0 && len >= extra + i2c.I2C_SMBUS_BLOCK_MAX;
      if (!fits || !(flags & i2c.I2C_M_RD)) throw new Errno('EINVAL');
      return { ...message, len: extra };
    });
    this.#transfer(messages);
    answer(dev.I2C_RDWR, call, value);
    return nmsgs;
  }

  #ioctl(client: Client, call: IoctlCall): number {
    const word = wordOf(call);
    switch (call.number) {
      case dev.I2C_SLAVE.number:
      case dev.I2C_SLAVE_FORCE.number: {
        if (word > (client.flags ? 0x3ff : 0x7f)) throw new Errno('EINVAL');
        // i2c-dev compares the numbers alone, whether they have 7 bits or 10.
        const isBusy = [0, i2c.I2C_M_TEN].some(
          (flags) => this.#chips.get(keyOf({ addr: word, flags }))?.isBusy,
        );
        if (isBusy && call.number === dev.I2C_SLAVE.number) throw new Errno('EBUSY');
        client.addr = word;
        return 0;
      }
      case dev.I2C_TENBIT.number:
        client.flags = word ? i2c.I2C_M_TEN : 0;
        return 0;
      case dev.I2C_PEC.number:
        client.hasPec = word !== 0;
        return 0;
      case dev.I2C_RETRIES.number:
      case dev.I2C_TIMEOUT.number:
        if (word > 0x7fff_ffff) throw new Errno('EINVAL');
        return 0;
      case dev.I2C_FUNCS.number:
        return answer(dev.I2C_FUNCS, call, FUNCTIONS);
      case dev.I2C_RDWR.number:
        return this.#combined(call);
      case dev.I2C_SMBUS.number:
        return smbusIoctl(client, call, (messages) => this.#transfer(messages));
      default:
        throw new Errno('ENOTTY');
    }
  }

  /** @internal */
  protected openFile(): DriverFile {
    const client: Client = { addr: 0, flags: 0, hasPec: false };
    const transfer = (whole: Buffer, direction: number): Buffer => {
      const buf = whole.subarray(0, MAX_MESSAGE_BYTES);
      this.#transfer([
        { addr: client.addr, flags: client.flags | direction, len: buf.length, buf },
      ]);
      return buf;
    };
    return {
      read: (length) => transfer(Buffer.alloc(length), i2c.I2C_M_RD),
      write: (data) => transfer(data, 0).length,
      ioctl: (call) => this.#ioctl(client, call),
    };
  }
}

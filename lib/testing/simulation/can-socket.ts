// A CAN_RAW socket, as the kernel's net/can/raw.c behaves.

import * as kernel from '../../classes/can/kernel';
import {
  type MessageSocket,
  POLLERR,
  POLLIN,
  POLLOUT,
  type SocketControl,
} from '../../core/backend/backend';
import { Header, HEADER_BYTES, recordBytes } from '../../core/backend/messages';
import { Errno } from '../errno';
import { answer, type DriverFile, type IoctlCall, valueOf } from './driver';
import { changed } from './operations';

/** What a socket knows of an interface. */
export interface CanInterface {
  readonly name: string;
  readonly canFd: boolean;
  isUp: boolean;
  isFull: boolean;
  readonly sockets: Set<RawCanFile>;
  transmit(frame: Buffer): void;
}

const { CAN_EFF_FLAG, CAN_ERR_FLAG, CAN_INV_FILTER, CAN_RTR_FLAG, CANFD_MTU } = kernel;
const MSG_DONTROUTE = 0x4;
/** About what a frame takes of the receive buffer on x64, and Linux's limits for that buffer. */
const FRAME_COST_BYTES = 768;
const [DEFAULT_BUFFER_BYTES, LEAST_BUFFER_BYTES] = [212_992, 2304];

export const nowNs = (): bigint => BigInt(Date.now()) * 1_000_000n;

function passes(idWord: number, id: number, given: number): boolean {
  if (given & CAN_ERR_FLAG) return false;
  const isStandardOnly = given & CAN_EFF_FLAG && !(id & CAN_EFF_FLAG);
  const mask = isStandardOnly ? given & (kernel.CAN_SFF_MASK | CAN_EFF_FLAG | CAN_RTR_FLAG) : given;
  return (((idWord ^ id) & mask) === 0) !== ((id & CAN_INV_FILTER) !== 0);
}

export class RawCanFile {
  /** The options of SOL_CAN_RAW that are an int. */
  readonly #options = new Map([[kernel.CAN_RAW_LOOPBACK, 1]]);
  #filters = [{ id: 0, mask: 0 }];
  #bufferBytes = DEFAULT_BUFFER_BYTES;
  #bound: CanInterface | undefined;
  readonly #records: Buffer[] = [];
  #drops = 0;
  /** What its next call fails with. */
  #error: Errno | undefined;
  #isErrorNew = false;

  /** `interfaces` are the machine's, by their index. */
  constructor(
    private readonly interfaces: ReadonlyMap<number, CanInterface>,
    private readonly socket: MessageSocket,
  ) {}

  readonly driver: DriverFile = {
    poll: () => POLLOUT | (this.#records.length > 0 ? POLLIN : 0) | (this.#error ? POLLERR : 0),
    read: (length) => this.#read(length),
    write: (frame) => this.#write(frame),
    ioctl: (call) => this.#ioctl(call),
    socket: (control) => (this.#control(control), 0),
    hasNewError: () => {
      const isNew = this.#isErrorNew && this.#error !== undefined;
      this.#isErrorNew = false;
      return isNew;
    },
    close: () => this.#unbind(),
  };

  /** Its interface has gone down, or away. */
  raise(code: 'ENETDOWN' | 'ENODEV'): void {
    if (code === 'ENODEV') this.#unbind();
    this.#error = new Errno(code);
    this.#isErrorNew = true;
    changed();
  }

  /** Queues a frame if it wants it and has room. `sender` is the socket that has sent it, if any has. */
  deliver(frame: Buffer, sender?: RawCanFile): void {
    if (!this.#wants(frame, sender)) return;
    if (this.#records.length * FRAME_COST_BYTES >= this.#bufferBytes) return void this.#drops++;
    const flags = (sender ? MSG_DONTROUTE : 0) | (sender === this ? kernel.MSG_CONFIRM : 0);
    const record = Buffer.alloc(recordBytes(frame.length));
    record.writeUInt16LE(frame.length, Header.Length);
    record.writeUInt16LE(flags, Header.Flags);
    record.writeUInt32LE(this.#drops >>> 0, Header.Drops);
    record.writeBigUInt64LE(nowNs(), Header.TimestampNs);
    record.set(frame, HEADER_BYTES);
    this.#records.push(record);
    changed();
  }

  #wants(frame: Buffer, sender: RawCanFile | undefined): boolean {
    const [options, idWord] = [this.#options, frame.readUInt32LE()];
    if (sender === this && !options.get(kernel.CAN_RAW_RECV_OWN_MSGS)) return false;
    if (frame.length === CANFD_MTU && !options.get(kernel.CAN_RAW_FD_FRAMES)) return false;
    if (!(idWord & CAN_ERR_FLAG))
      return this.#filters.some(({ id, mask }) => passes(idWord, id, mask));
    return (idWord & kernel.CAN_ERR_MASK & (options.get(kernel.CAN_RAW_ERR_FILTER) ?? 0)) !== 0;
  }

  #takeError(): Errno | undefined {
    const error = this.#error;
    this.#error = undefined;
    return error;
  }

  #read(length: number): Buffer | undefined {
    const most = Math.floor(length / recordBytes(this.socket.messageBytes));
    if (most === 0) throw new Errno('EINVAL');
    if (this.#error) throw this.#takeError();
    return this.#records.length > 0 ? Buffer.concat(this.#records.splice(0, most)) : undefined;
  }

  #write(frame: Buffer): number | undefined {
    const bound = this.#bound;
    if (bound === undefined) throw new Errno('ENXIO');
    const mayBeFd = bound.canFd && this.#options.get(kernel.CAN_RAW_FD_FRAMES);
    this.#takeError();
    if (frame.length !== kernel.CAN_MTU && !(mayBeFd && frame.length === CANFD_MTU))
      throw new Errno('EINVAL');
    if (!bound.isUp) throw new Errno('ENETDOWN');
    if (bound.isFull && this.socket.waitsForQueue) return undefined;
    if (bound.isFull) throw new Errno('ENOBUFS');
    if (this.#options.get(kernel.CAN_RAW_LOOPBACK)) {
      for (const socket of bound.sockets) socket.deliver(frame, this);
    }
    bound.transmit(frame);
    return frame.length;
  }

  #ioctl(call: IoctlCall): number {
    const { SIOCGIFNAME, SIOCGIFFLAGS, SIOCGIFINDEX } = kernel;
    const request = [SIOCGIFNAME, SIOCGIFFLAGS, SIOCGIFINDEX].find(
      ({ number }) => number === call.number,
    );
    if (request === undefined) throw new Errno('ENOTTY');
    const asked = valueOf(request, call) as { ifr_name: string; ifr_ivalue: number };
    const [index, found] =
      [...this.interfaces].find(([index, { name }]) =>
        request === SIOCGIFNAME ? index === asked.ifr_ivalue : name === asked.ifr_name,
      ) ?? [];
    if (found === undefined) throw new Errno('ENODEV');
    const value = request === SIOCGIFFLAGS ? (found.isUp ? kernel.IFF_UP : 0) : index;
    return answer(request, call, { ifr_name: found.name, ifr_ivalue: value });
  }

  #control(control: SocketControl): void {
    if (control.call === 'bind') {
      const found = this.interfaces.get(control.address.readInt32LE(4));
      if (found === undefined) throw new Errno('ENODEV');
      (this.#bound = found).sockets.add(this);
      if (!found.isUp) this.raise('ENETDOWN');
      return;
    }
    const { level, option, value } = control;
    if (level === kernel.SOL_SOCKET) {
      const bytes = Math.min(value.readInt32LE(), DEFAULT_BUFFER_BYTES);
      this.#bufferBytes = Math.max(2 * bytes, LEAST_BUFFER_BYTES);
    } else if (option === kernel.CAN_RAW_FILTER) {
      if (value.length > 8 * kernel.CAN_RAW_FILTER_MAX) throw new Errno('EINVAL');
      this.#filters = Array.from({ length: value.length / 8 }, (_, index) => ({
        id: value.readUInt32LE(8 * index),
        mask: value.readUInt32LE(8 * index + 4),
      }));
    } else {
      this.#options.set(option, value.readInt32LE());
    }
  }

  #unbind(): void {
    this.#bound?.sockets.delete(this);
    this.#bound = undefined;
  }
}

import { nowMs } from '../../arguments/milliseconds';
import { POLLIN } from '../../native/addon';
import { ByteQueue } from './byte-queue';
import { type Call, collect } from '../scheduling/call';
import { copyOut } from '../ioctl/call-encoding';
import type { Channel } from '../channel';
import { DeviceError, type DeviceErrorDetails } from '../../calls/device-error';
import { addon } from '../scheduling/loop';
import { CHUNK_BYTES, type Goal } from './read-goals';
import { isCanonical } from '../termios';
import type { Transfer } from './transfer';

/** Reads land here and are copied out, so a read that is waiting holds no buffer. */
let scratch: Buffer | undefined;

/** One read of the public API, which may take many system calls. */
export class Reading<T> implements Transfer<T> {
  readonly event = POLLIN;
  result!: T;
  asked = 0;
  readonly #channel: Channel;
  readonly #goal: Goal<T>;
  readonly #queue: ByteQueue;
  #position: bigint | undefined;
  /** Where the last system call put its bytes, unless that was the goal's own buffer. */
  #landing: Buffer | undefined;
  #idleAt = Infinity;
  #done = false;

  /** A read at a position leaves `unread` alone, which belongs to the device's own offset. */
  constructor(
    channel: Channel,
    readonly call: Call,
    goal: Goal<T>,
    unread: ByteQueue,
    position: bigint | undefined,
  ) {
    this.#channel = channel;
    this.#goal = goal;
    this.#queue = position === undefined ? unread : new ByteQueue();
    this.#position = position;
  }

  isDone(): boolean {
    return this.#done || this.#settle(this.#goal.take(this.#queue));
  }

  now(): number {
    this.asked = this.#goal.want(this.#queue);
    this.#landing = undefined;
    const target = this.#goal.into ?? this.#land();
    return addon.read(this.#channel.id, target, 0, this.asked, this.#position);
  }

  start(): number {
    this.asked = this.#goal.want(this.#queue);
    // Now, so that a lack of memory cannot cost bytes that have been read.
    this.#land();
    return addon.startRead(this.#channel.id, this.asked, this.#position);
  }

  finish(job: number): number {
    return collect(job, this.#landing);
  }

  advance(count: number): boolean {
    if (count === 0) return this.#atZero();
    const landing = this.#landing;
    if (landing === undefined) return this.#settle(count as T);
    const isOurs = landing !== scratch && count === landing.length;
    const chunk = isOurs ? landing : Buffer.allocUnsafe(count);
    if (!isOurs) copyOut(landing, 0, chunk);
    this.#queue.push(chunk);
    this.#channel.wakePolls();
    if (this.#position !== undefined) this.#position += BigInt(count);
    this.#idleAt = Infinity;
    return true;
  }

  stall(): void {
    if (this.#queue.length === 0) this.#idleAt = Infinity;
    else if (this.patienceMs() === 0) this.#settle(this.#goal.atEnd(this.#queue));
  }

  patienceMs(): number {
    const { idleMs } = this.#goal;
    if (idleMs === undefined || this.#queue.length === 0) return Infinity;
    const now = nowMs();
    if (this.#idleAt === Infinity) this.#idleAt = now + idleMs;
    return Math.max(0, Math.ceil(this.#idleAt - now));
  }

  details(): DeviceErrorDetails {
    return {};
  }

  #land(): Buffer {
    if (this.asked > CHUNK_BYTES) return (this.#landing = Buffer.allocUnsafeSlow(this.asked));
    return (this.#landing = scratch ??= Buffer.allocUnsafeSlow(CHUNK_BYTES));
  }

  #settle(result: T | undefined): boolean {
    if (result === undefined) return false;
    this.result = result;
    return (this.#done = true);
  }

  /** A count of zero is a hang-up, or "nothing yet" from a terminal with VMIN 0, or end of file. */
  #atZero(): boolean {
    const channel = this.#channel;
    if (channel.ended !== undefined) return false;
    if (channel.isHungUp()) throw this.call.stopError('disconnected');
    if (channel.isTerminal && !isCanonical(channel)) return false;
    if (this.#settle(this.#goal.atEnd(this.#queue))) return true;
    throw new DeviceError('ERR_DEVICE_EOF', `end of file after ${this.#queue.length} bytes`, {
      syscall: 'read',
      path: channel.path,
      hint: 'The device ended before the read was complete. Those bytes go to the next read.',
    });
  }
}

// A read of the public API: it waits for its turn, then reads until its goal is met.

import { DeviceError } from '../../errors/device-error';
import { EAGAIN } from '../../linux/errno';
import { type Mode, type Place, POLLIN } from '../../backend/kernel/addon';
import type { Channel } from '../open-file';
import { copyOut } from '../ioctl/call-encoding';
import type { Call } from '../scheduling/call';
import { addon, interceptor, isPauseDue, pause } from '../scheduling/loop';
import { isCanonical } from '../termios';
import { ByteQueue } from './byte-queue';
import { CHUNK_BYTES, type Goal } from './read-conditions';
import { HUNG_UP, SILENCE, type SystemCall } from './system-call';
import {
  positionOf,
  transfer,
  transferError,
  TRANSFER_KEYS,
  type TransferOptions,
  transferSync,
} from './transfer';
import { Turns } from './turns';

const SEEK_CUR = 1;

/** The reads of one device. */
export class Reader {
  /** Bytes that were taken from the driver and that no read has returned yet. */
  readonly unread = new ByteQueue();
  readonly turns = new Turns();

  constructor(readonly channel: Channel) {}

  /** `makeGoal` is called inside, so that what it throws rejects. */
  async read<T>(
    makeGoal: () => Goal<T>,
    options?: TransferOptions,
    keys: readonly string[] = TRANSFER_KEYS,
  ): Promise<T> {
    const goal = makeGoal();
    const read = this.#begin(goal, options, keys);
    const { call, queue } = read;
    const turn = this.turns.join(call);
    let result: T | undefined;
    try {
      while (turn.isWaiting()) await call.sleep();
      // What was read before a hang-up is still delivered.
      if (call.reason !== 'disconnected' || turn.previous) call.check();
      for (let i = 0; result === undefined && (result = goal.take(queue)) === undefined; i++) {
        if (i > 0 && isPauseDue()) await call.pause();
        call.check();
        read.length = goal.want(queue);
        const count = transfer(read, queue.length > 0 ? goal.idleMs : undefined);
        result = settle(read, goal, typeof count === 'number' ? count : await count);
      }
    } finally {
      this.turns.leave(turn);
      call.end();
    }
    if (isPauseDue()) await pause();
    return result;
  }

  /** `read`, blocking the thread. */
  readSync<T>(goal: Goal<T>, options?: TransferOptions): T {
    const read = this.#begin(goal, options, TRANSFER_KEYS);
    const { call, queue } = read;
    if (call.reason !== 'disconnected') call.check();
    if (call.reason === undefined) this.turns.checkIdle(call);
    let result: T | undefined;
    while (result === undefined && (result = goal.take(queue)) === undefined) {
      call.check();
      read.length = goal.want(queue);
      result = settle(read, goal, transferSync(read));
    }
    return result;
  }

  /** Takes a disk's or a file's offset back to the first unread byte, which is where a write belongs. */
  rewind(): void {
    const { channel, unread } = this;
    if (unread.length === 0 || !this.turns.isIdle || channel.ended !== undefined) return;
    if (channel.stat.type !== 'file' && channel.stat.type !== 'block') return;
    if (typeof addon.seek(channel.id, BigInt(-unread.length), SEEK_CUR) === 'bigint')
      unread.clear();
  }

  /** A read at a position leaves `unread` alone, which belongs to the device's own offset. */
  #begin(goal: Goal<unknown>, options: TransferOptions | undefined, keys: readonly string[]): Read {
    const call = this.channel.begin('read', options, keys);
    const position = positionOf(options);
    const queue = position === undefined ? this.unread : new ByteQueue();
    return new Read(this.channel, call, queue, position, goal);
  }
}

/** Gives the result if `count` ends the read by itself, and throws if it is an error. */
function settle<T>(read: Read, goal: Goal<T>, count: number): T | undefined {
  const { queue } = read;
  if (count < 0) interceptor?.onWaitEnd(read.channel.id, read.call);
  if (count === SILENCE) return goal.atEnd(queue);
  if (count < 0 || count > read.length) throw transferError(read, count);
  if (count > 0) return read.isInPlace ? (count as T) : undefined;
  const result = goal.atEnd(queue);
  if (result !== undefined) return result;
  throw new DeviceError('ERR_DEVICE_EOF', `end of file after ${queue.length} bytes`, {
    syscall: 'read',
    path: read.channel.path,
    hint: 'The device ended before the read was complete. Those bytes go to the next read.',
  });
}

/** Reads land here and are copied out, so a read that is waiting holds no buffer. */
let scratch: Buffer | undefined;
/** Room for an input device's whole queue too. */
const SCRATCH_BYTES = 2 * CHUNK_BYTES;

/** read(2), of `length` bytes. They go to the queue, or straight into the caller's buffer. */
class Read implements SystemCall {
  readonly event = POLLIN;
  length = 0;
  /** Where the last system call put its bytes, unless that was the caller's buffer. */
  #landing: Buffer | undefined;

  constructor(
    readonly channel: Channel,
    readonly call: Call,
    readonly queue: ByteQueue,
    private position: bigint | undefined,
    private readonly goal: Goal<unknown>,
  ) {}

  get isInPlace(): boolean {
    return this.#landing === undefined;
  }

  now(mode?: Mode): number {
    const { length } = this;
    const { into } = this.goal;
    this.#landing = undefined;
    // The caller's buffer may have been detached while the read waited.
    const target = into !== undefined && into.length >= length ? into : this.#land();
    return this.#keep(addon.read(this.channel.id, target, 0, length, this.position, mode));
  }

  start(mode: Mode, place: Place): number {
    // Now, so that a lack of memory cannot cost bytes that have been read.
    this.#land();
    return addon.startRead(this.channel.id, this.length, this.position, mode, place);
  }

  finish(job: number): number {
    // The queue may have been discarded meanwhile.
    if (this.goal.total !== undefined) this.#land();
    return this.#keep(this.call.collect(job, this.#landing));
  }

  #land(): Buffer {
    if (this.goal.total !== undefined) return (this.#landing = this.queue.roomFor(this.goal.total));
    if (this.length > SCRATCH_BYTES) return (this.#landing = Buffer.allocUnsafeSlow(this.length));
    return (this.#landing = scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES));
  }

  #keep(count: number): number {
    const { channel } = this;
    const landing = this.#landing;
    if (count === 0) {
      // It is a hang-up, or "nothing yet" from a terminal with VMIN 0, or else end of file.
      if (channel.isHungUp(this.call)) return HUNG_UP;
      if (channel.ended !== undefined) return EAGAIN;
      return channel.isTerminal && !isCanonical(channel) ? EAGAIN : 0;
    }
    if (count < 0 || count > this.length || landing === undefined) return count;
    if (this.goal.total !== undefined) {
      this.queue.commit(count);
    } else {
      const isOurs = landing !== scratch && count === landing.length;
      const chunk = isOurs ? landing : Buffer.allocUnsafe(count);
      if (!isOurs) copyOut(landing, 0, chunk);
      this.queue.push(chunk);
    }
    channel.readiness.wakePolls();
    if (this.position !== undefined) this.position += BigInt(count);
    return count;
  }
}

// What a simulated driver is made of. A new kind of device extends `SimulatedNode`, whose `openFile`
// returns one of these, and gets a method on `Board`.

import type { Request } from 'devnode';
import type { SocketControl } from '../../core/backend/backend';
import { Errno } from '../errno';
import { type Argument, type Block, decodeBlock, encodeBlock, narrow } from '../trace/argument';

/** A result, or for a call that sleeps, a function that is asked after each change until it has one. */
export type Pending<T> = T | (() => T | undefined);

export interface IoctlCall {
  readonly number: number;
  readonly argument: Argument;
  /** As the program declared it, if it did. */
  readonly declared: Request | undefined;
}

/**
 * The kernel's `file_operations`, for one open file. What is left out fails as it does there. A method
 * fails by throwing an `Errno`, and whatever else it throws reaches the program as it is.
 */
export interface DriverFile {
  poll?(): number;
  /** This and `write` return undefined where a blocking call would sleep. */
  read?(length: number, position?: bigint): Uint8Array | undefined;
  write?(data: Buffer): number | undefined;
  /** Whether a read or a write may have a position. */
  readonly hasPositions?: boolean;
  /** Asks for SIGIO. */
  fasync?(): void;
  ioctl?(call: IoctlCall): Pending<number>;
  /** The ioctls of a terminal that devnode makes by itself, with their values decoded. */
  terminal?(request: Request, value: unknown): Pending<unknown>;
  /** bind(2) and setsockopt(2). */
  socket?(control: SocketControl): number;
  /** Whether a socket has got an error since this was last asked. */
  hasNewError?(): boolean;
  map?(offset: bigint, length: number): Uint8Array;
  /** The thread is blocked on this file, so whatever only waits for time should happen now. */
  hurry?(): void;
  close?(): void;
}

/** The memory of a call, which has to hold at least `size` bytes. */
export function memoryOf({ argument }: IoctlCall, size: number): Block {
  if (typeof argument === 'bigint' || argument.bytes.length < size) throw new Errno('EFAULT');
  return argument;
}

/** The integer that a call passes by value. Any address would be a large one. */
export function wordOf({ argument }: IoctlCall): number {
  return typeof argument === 'bigint' ? Number(argument) : Infinity;
}

/** copy_from_user, as the driver's own declaration of the request says. */
export function valueOf({ type }: Request, call: IoctlCall): unknown {
  if (type) return decodeBlock(type, memoryOf(call, type.size));
  if (typeof call.argument !== 'bigint') throw new Errno('EINVAL');
  return narrow(call.argument);
}

/** copy_to_user, which also fills the pointees. Returns the usual status. */
export function answer({ type }: Request, call: IoctlCall, value: unknown): 0 {
  if (type) encodeBlock(type, memoryOf(call, type.size), value);
  return 0;
}

/** Bytes that wait for a reader. */
export class Fifo {
  #chunks: Buffer[] = [];
  length = 0;

  push(data: Uint8Array): void {
    if (data.length > 0) this.#chunks.push(Buffer.from(data));
    this.length += data.length;
  }

  /** Up to `most` bytes, or undefined if there are none. */
  take(most = Infinity): Buffer | undefined {
    if (this.length === 0) return most === 0 ? Buffer.alloc(0) : undefined;
    const all = this.#chunks.length > 1 ? Buffer.concat(this.#chunks) : (this.#chunks[0] as Buffer);
    const count = Math.min(most, all.length);
    this.#chunks = count < all.length ? [all.subarray(count)] : [];
    this.length -= count;
    return all.subarray(0, count);
  }
}

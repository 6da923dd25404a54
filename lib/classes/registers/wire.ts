import type { CallOptions, Device, TransactionOptions } from 'devnode';
import { type Declaration, nameOf } from './register';

/** How the bytes of registers reach a chip. `Chip` builds all its calls on it. */
export interface Wire {
  /** The device underneath, whose close ends a wait. A mapping has none. */
  readonly device?: Device;
  /** Throws if the register is out of this wire's reach. */
  check(register: Declaration): void;
  read(register: Declaration, options?: CallOptions): Promise<Buffer>;
  write(register: Declaration, bytes: Buffer, options?: CallOptions): Promise<unknown>;
  transaction<T>(fn: (tx: Wire) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T>;
}

/** Returns the address of a register if it fits in `registerBytes`. */
export function checkAddress(register: Declaration, registerBytes: number): number {
  if (register.address >>> (8 * registerBytes) === 0) return register.address;
  const advice = registerBytes === 1 ? 'one byte: pass registerBytes: 2' : 'two bytes';
  throw new RangeError(`the address of ${nameOf(register)} does not fit in ${advice}`);
}

/** The start of a message: `address` with its high byte first, and then room for `size` bytes. */
export function addressed(address: number, registerBytes: number, size = 0): Buffer {
  const message = Buffer.alloc(registerBytes + size);
  message.writeUIntBE(address, 0, registerBytes);
  return message;
}

import { ABI_RULES } from '../abi';
import type { ScalarLayout } from '../layout';
import { type CType, defineType } from '../type';

function scalar<T extends CType>(
  name: string,
  kind: ScalarLayout['kind'],
  bytes: number | 'word',
  { signed = false, bigEndian = false } = {},
): T {
  return defineType((abi) => {
    const { word, scalarAlign } = ABI_RULES[abi];
    const size = bytes === 'word' ? word : bytes;
    const align = size === 3 ? 1 : Math.min(size, scalarAlign);
    return {
      kind,
      name,
      size,
      align,
      flexible: false,
      simple: true,
      depth: 0,
      values: 1,
      pointerAt: Infinity,
      needs: [],
      minAlign: 0,
      packed: false,
      anonymous: false,
      signed,
      bigEndian,
      bitWidth: undefined,
    };
  });
}

/** `__u8` or `unsigned char`: a number from 0 to 255. */
export const u8: CType<number> = scalar('u8', 'integer', 1);
/** `__u16` or `unsigned short`: a number from 0 to 65,535. */
export const u16: CType<number> = scalar('u16', 'integer', 2);
/** `__u32` or `unsigned int`: a number from 0 to 2^32 - 1. */
export const u32: CType<number> = scalar('u32', 'integer', 4);
/** `__u64`. It decodes to a bigint, and encodes from a bigint or a safe integer. */
export const u64: CType<bigint, bigint | number> = scalar('u64', 'bigint', 8);
/** `__s8` or `signed char`: a number from -128 to 127. */
export const i8: CType<number> = scalar('i8', 'integer', 1, { signed: true });
/** `__s16` or `short`: a number from -32,768 to 32,767. */
export const i16: CType<number> = scalar('i16', 'integer', 2, { signed: true });
/** `__s32`, `int` or an enum: a number from -2^31 to 2^31 - 1. */
export const i32: CType<number> = scalar('i32', 'integer', 4, { signed: true });
/** `__s64`. It decodes to a bigint, and encodes from a bigint or a safe integer. */
export const i64: CType<bigint, bigint | number> = scalar('i64', 'bigint', 8, { signed: true });
/** `long`: as wide as a pointer, and a bigint on every ABI. */
export const long: CType<bigint, bigint | number> = scalar('long', 'bigint', 'word', {
  signed: true,
});
/** `unsigned long` and `size_t`: as wide as a pointer, and a bigint on every ABI. */
export const ulong: CType<bigint, bigint | number> = scalar('ulong', 'bigint', 'word');
/** `__le16`: 16 unsigned bits, low byte first. */
export const le16: CType<number> = scalar('le16', 'integer', 2);
/** `__le32`: 32 unsigned bits, low byte first. */
export const le32: CType<number> = scalar('le32', 'integer', 4);
/** `__le64`: 64 unsigned bits, low byte first. It decodes to a bigint. */
export const le64: CType<bigint, bigint | number> = scalar('le64', 'bigint', 8);
/** `__be16`: 16 unsigned bits, high byte first. */
export const be16: CType<number> = scalar('be16', 'integer', 2, { bigEndian: true });
/** `__be32`: 32 unsigned bits, high byte first. */
export const be32: CType<number> = scalar('be32', 'integer', 4, { bigEndian: true });
/** `__be64`: 64 unsigned bits, high byte first. It decodes to a bigint. */
export const be64: CType<bigint, bigint | number> = scalar('be64', 'bigint', 8, {
  bigEndian: true,
});
/** 24 unsigned bits in three bytes with no alignment, low byte first. */
export const le24: CType<number> = scalar('le24', 'integer', 3);
/** 24 unsigned bits in three bytes with no alignment, high byte first. */
export const be24: CType<number> = scalar('be24', 'integer', 3, { bigEndian: true });

const SIGNED_LITTLE = { signed: true };
const SIGNED_BIG = { signed: true, bigEndian: true };
/** `le16` with a sign, in two's complement. */
export const sle16: CType<number> = scalar('sle16', 'integer', 2, SIGNED_LITTLE);
/** `le24` with a sign, in two's complement. */
export const sle24: CType<number> = scalar('sle24', 'integer', 3, SIGNED_LITTLE);
/** `le32` with a sign, in two's complement. */
export const sle32: CType<number> = scalar('sle32', 'integer', 4, SIGNED_LITTLE);
/** `le64` with a sign, in two's complement. */
export const sle64: CType<bigint, bigint | number> = scalar('sle64', 'bigint', 8, SIGNED_LITTLE);
/** `be16` with a sign, in two's complement. */
export const sbe16: CType<number> = scalar('sbe16', 'integer', 2, SIGNED_BIG);
/** `be24` with a sign, in two's complement. */
export const sbe24: CType<number> = scalar('sbe24', 'integer', 3, SIGNED_BIG);
/** `be32` with a sign, in two's complement. */
export const sbe32: CType<number> = scalar('sbe32', 'integer', 4, SIGNED_BIG);
/** `be64` with a sign, in two's complement. */
export const sbe64: CType<bigint, bigint | number> = scalar('sbe64', 'bigint', 8, SIGNED_BIG);
/** `float`. A number that would overflow it is a RangeError. */
export const f32: CType<number> = scalar('f32', 'float', 4);
/** `double`, which is what a JavaScript number is. */
export const f64: CType<number> = scalar('f64', 'float', 8);
/** `_Bool`: one byte, as true or false. */
export const bool: CType<boolean> = scalar('bool', 'bool', 1);

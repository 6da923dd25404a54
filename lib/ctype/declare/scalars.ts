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
    const align = Math.min(size, scalarAlign);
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

/** `__u8`. */
export const u8: CType<number> = scalar('u8', 'integer', 1);
/** `__u16`. */
export const u16: CType<number> = scalar('u16', 'integer', 2);
/** `__u32`. */
export const u32: CType<number> = scalar('u32', 'integer', 4);
/** `__u64`. */
export const u64: CType<bigint, bigint | number> = scalar('u64', 'bigint', 8);
/** `__s8`. */
export const i8: CType<number> = scalar('i8', 'integer', 1, { signed: true });
/** `__s16`. */
export const i16: CType<number> = scalar('i16', 'integer', 2, { signed: true });
/** `__s32`. */
export const i32: CType<number> = scalar('i32', 'integer', 4, { signed: true });
/** `__s64`. */
export const i64: CType<bigint, bigint | number> = scalar('i64', 'bigint', 8, { signed: true });
/** `long`: as wide as a pointer, and a bigint on every ABI. */
export const long: CType<bigint, bigint | number> = scalar('long', 'bigint', 'word', {
  signed: true,
});
/** `unsigned long` and `size_t`: as wide as a pointer, and a bigint on every ABI. */
export const ulong: CType<bigint, bigint | number> = scalar('ulong', 'bigint', 'word');
/** `__le16`. */
export const le16: CType<number> = scalar('le16', 'integer', 2);
/** `__le32`. */
export const le32: CType<number> = scalar('le32', 'integer', 4);
/** `__le64`. */
export const le64: CType<bigint, bigint | number> = scalar('le64', 'bigint', 8);
/** `__be16`. */
export const be16: CType<number> = scalar('be16', 'integer', 2, { bigEndian: true });
/** `__be32`. */
export const be32: CType<number> = scalar('be32', 'integer', 4, { bigEndian: true });
/** `__be64`. */
export const be64: CType<bigint, bigint | number> = scalar('be64', 'bigint', 8, {
  bigEndian: true,
});
/** `float`. */
export const f32: CType<number> = scalar('f32', 'float', 4);
/** `double`. */
export const f64: CType<number> = scalar('f64', 'float', 8);
/** `_Bool`: one byte. */
export const bool: CType<boolean> = scalar('bool', 'bool', 1);

/** C's names for the scalars, where they are not devnode's with a prefix or a suffix. */
const C_SCALARS = new Map([
  ['char', 'u8'],
  ['signed char', 'i8'],
  ['unsigned char', 'u8'],
  ['short', 'i16'],
  ['unsigned short', 'u16'],
  ['int', 'i32'],
  ['unsigned', 'u32'],
  ['unsigned int', 'u32'],
  ['unsigned long', 'ulong'],
  ['size_t', 'ulong'],
  ['long long', 'i64'],
  ['unsigned long long', 'u64'],
  ['float', 'f32'],
  ['double', 'f64'],
]);

/** devnode's name for a scalar such as `unsigned int`, `__s16` or `uint8_t`. */
export function scalarName(name: string): string {
  return (
    C_SCALARS.get(name) ??
    name
      .replace(/^__/, '')
      .replace(/^s(?=\d)/, 'i')
      .replace(/^(u|i)i?nt(\d+)_t$/, '$1$2')
  );
}

import { type CEnum, type CType, resolved } from '../compile/c-model';
import { Unbindable } from '../error';
import type { Target } from '../targets';

const BUILTINS = new Map([
  ['signed char', 'i8'],
  ['unsigned char', 'u8'],
  ['short', 'i16'],
  ['unsigned short', 'u16'],
  ['int', 'i32'],
  ['unsigned int', 'u32'],
  ['long', 'long'],
  ['unsigned long', 'ulong'],
  ['long long', 'i64'],
  ['unsigned long long', 'u64'],
  ['float', 'f32'],
  ['double', 'f64'],
  ['_Bool', 'bool'],
  ['bool', 'bool'],
]);

/** The devnode type for a typedef whose name says more than what it stands for on one ABI. */
export function scalarForTypedef(name: string): string | undefined {
  if (/^__[bl]e(16|32|64)$/.test(name)) return name.slice(2);
  if (/^(__kernel_)?size_t$|^uintptr_t$/.test(name)) return 'ulong';
  if (/^(__kernel_)?(ssize|ptrdiff)_t$|^intptr_t$/.test(name)) return 'long';
  return { uint64_t: 'u64', int64_t: 'i64' }[name.endsWith('64_t') ? name : ''];
}

/** The devnode type for one of C's own. */
export function scalarForBuiltin(name: string, { abi }: Target): string {
  if (name === 'char') return abi === 'x64' || abi === 'ia32' ? 'i8' : 'u8';
  const scalar = BUILTINS.get(name);
  if (!scalar) throw new Unbindable(`devnode has no type for '${name}'`);
  return scalar;
}

/** The integer type that holds an enum: unsigned unless it has a negative value, as in GCC. */
export function scalarForEnum({ members, packed, tag, underlying }: CEnum, target: Target): string {
  const fixed = underlying && resolved(underlying);
  if (fixed?.kind === 'builtin') return scalarForBuiltin(fixed.name, target);
  if (!members) throw new Unbindable(`enum ${tag} is declared but not defined`);
  const values = [...members.values()];
  const signed = values.some((value) => value < 0n);
  const fits = (bits: number) =>
    values.every((value) => (signed ? BigInt.asIntN : BigInt.asUintN)(bits, value) === value);
  return `${signed ? 'i' : 'u'}${(packed ? [8, 16, 32] : [32]).find(fits) ?? 64}`;
}

/** `sizeof` a type, or undefined if it has none. */
export function sizeOf(declared: CType, target: Target): number | undefined {
  const type = resolved(declared);
  if (type.kind === 'pointer') return target.wordSize;
  if (type.kind === 'array') {
    const size = sizeOf(type.element, target);
    return size === undefined || type.length === undefined ? undefined : size * type.length;
  }
  if (type.kind !== 'builtin' && type.kind !== 'enum') return type.measured?.size;
  const scalar =
    type.kind === 'enum' ? scalarForEnum(type, target) : scalarForBuiltin(type.name, target);
  if (scalar === 'bool') return 1;
  return scalar.endsWith('long') ? target.wordSize : Number(scalar.slice(1)) / 8;
}

/** Whether a type is one of C's own with one of these names. */
export function isBuiltin(declared: CType, ...names: string[]): boolean {
  const type = resolved(declared);
  return type.kind === 'builtin' && names.includes(type.name);
}

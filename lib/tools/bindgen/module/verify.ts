import type { Abi, CType, Request } from 'devnode';
import { type Definition, nameIn, type RecordFacts } from '../definition';
import { BindgenError } from '../error';

type Compare = (what: string, ours: number | undefined, compilers: number | undefined) => void;

function verifyRecord(given: CType, facts: RecordFacts, path: string, compare: Compare): void {
  let type = given;
  while (type.element) type = type.element;
  compare(`the size of ${path}`, type.size, facts.size);
  // A member's own attributes change its alignment, and show in its offset.
  if (!path.includes('.')) compare(`the alignment of ${path}`, type.align, facts.align);
  const fields = new Map(type.fields?.map((field) => [field.name, field]));
  for (const { name, bitOffset, size, width, inner } of facts.members) {
    const field = fields.get(name);
    const member = `${path}.${name}`;
    compare(`the bit offset of ${member}`, field && field.offset * 8 + field.bitOffset, bitOffset);
    if (width !== undefined) compare(`the width of ${member}`, field?.type.bitWidth, width);
    else compare(`the size of ${member}`, field?.type.size, size ?? 0);
    if (field && inner) verifyRecord(field.type, inner, member, compare);
  }
}

/** Throws unless every size, offset and number of a live export is the compiler's on one ABI. */
export function verify(value: unknown, { key, layout, numbers = [] }: Definition, abi: Abi): void {
  const compare: Compare = (what, ours, compilers) => {
    if (ours !== undefined && ours === compilers) return;
    throw new BindgenError(
      `On ${abi}, ${what} would be ${ours}, but the compiler says ${compilers ?? 'nothing'}. ` +
        `To bind the rest, list ${nameIn(key)} under "omit" in an overrides file.`,
    );
  };
  if (layout) verifyRecord((value as CType).forAbi(abi), layout, key, compare);
  for (const { args, number } of numbers) {
    const request = (args ? (value as (...args: number[]) => unknown)(...args) : value) as
      Request | number;
    const ours = typeof request === 'number' ? request : request.forAbi(abi).number;
    compare(args ? `${key}(${args.join(', ')})` : key, ours, number);
  }
}

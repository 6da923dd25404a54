import { checkOptions } from '../../arguments/check';
import { type Abi, ABIS, hostAbi } from '../abi';
import { checkType, type CType, defineType, isCType } from '../type';

const KEYS = [...ABIS, 'default'];

/**
 * Something that differs between ABIs. Of C types it makes one type, whose `forAbi` picks the
 * branch. Of any other values it gives the host's.
 */
export function perAbi<B extends Partial<Record<Abi | 'default', unknown>>>(
  branches: B & Record<Exclude<keyof B, Abi | 'default'>, never>,
): B[keyof B] {
  checkOptions(branches ?? null, KEYS, 'branches');
  const choices: Record<string, unknown> = { ...branches };
  const pick = (abi: Abi): unknown => {
    if (abi in choices) return choices[abi];
    if ('default' in choices) return choices.default;
    throw new TypeError(`perAbi has no branch for ${abi}, and no default`);
  };
  if (!isCType(pick(hostAbi))) return pick(hostAbi) as B[keyof B];
  const branch = (abi: Abi): CType => checkType(pick(abi), `the branch for ${abi}`).forAbi(abi);
  return defineType((abi) => branch(abi).layout) as B[keyof B];
}

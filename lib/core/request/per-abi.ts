import { show } from '../arguments/check';
import { type Abi, hostAbi } from '../ctype/abi';
import { perAbi as typeOrValue } from '../ctype/declare/per-abi';
import { branchingRequest, isRequest, type Request } from './request';

/**
 * Declares something that differs between processors, as `#ifdef __i386__` does in a header. Given
 * C types it makes one type, and given requests one request, whose `forAbi` picks the branch. Given
 * any other values it returns the host's.
 *
 * @throws A TypeError if an ABI that is needed has no branch and there is no `default`.
 * @example
 * const Counter = perAbi({ ia32: u32, arm: u32, default: u64 });
 */
export function perAbi<B extends Partial<Record<Abi | 'default', unknown>>>(
  branches: B & Record<Exclude<keyof B, Abi | 'default'>, never>,
): B[keyof B] {
  const chosen = typeOrValue<B>(branches);
  if (!isRequest(chosen)) return chosen;
  const choices: Record<string, unknown> = { ...branches };
  const branch = (abi: Abi): Request => {
    const request = abi in choices ? choices[abi] : choices.default;
    if (isRequest(request)) return request;
    throw new TypeError(`the branch for ${abi} must be a request, not ${show(request)}`);
  };
  return branchingRequest(branch, hostAbi) as B[keyof B];
}

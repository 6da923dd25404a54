// The index of the kernel's requests and the catalogue's modules, each loaded when first needed.

import { createRequire } from 'node:module';
import type { Abi } from 'devnode';
import type { HEADERS } from '../../../uapi/request-names';
import type { Exports } from './sources';

/** The order of the index's numbers. */
const ABIS: readonly Abi[] = ['x64', 'ia32', 'arm', 'arm64', 'riscv64'];

const load = createRequire(__filename);

/** The index, by header. */
export function kernelHeaders(): typeof HEADERS {
  const names = require('../../../uapi/request-names') as { HEADERS: typeof HEADERS };
  return names.HEADERS;
}

/** A module such as `devnode/uapi/linux/rtc`. */
export const catalogueModule = (name: string): Exports => load(name) as Exports;

/** Each header of the catalogue, with its exports. */
export function* catalogue(): Generator<[header: string, exports: Exports]> {
  for (const [header, { catalogued }] of Object.entries(kernelHeaders())) {
    if (catalogued) yield [header, catalogueModule(`devnode/uapi/${header.slice(0, -2)}`)];
  }
}

/** Every request of the index that takes no parameters, with its number on one ABI. */
export function* kernelRequests(
  abi: Abi,
): Generator<{ name: string; header: string; number: number }> {
  for (const [header, { requests }] of Object.entries(kernelHeaders())) {
    for (const [name, numbers] of Object.entries(requests)) {
      const number = typeof numbers === 'number' ? numbers : numbers[ABIS.indexOf(abi)];
      if (typeof number === 'number') yield { name, header, number };
    }
  }
}

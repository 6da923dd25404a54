import type { MappedMemory } from '../backend';
import { loadAddon } from './connection';

/** mmap(2) of a descriptor, or of anonymous memory if there is none. */
export function mapMemory(
  descriptor: number | undefined,
  offset: bigint,
  length: number,
  writable: boolean,
): MappedMemory | number {
  const addon = loadAddon();
  const id = addon.map(descriptor, offset, length, writable);
  if (id < 0) return id;
  return {
    address: addon.mappingAddress(id),
    copy: (at, bytes, store, width) => addon.copyMapping(id, at, bytes, store, width),
    view: () => addon.viewMapping(id),
    detachViews: () => addon.detachViews(id),
    unmap: () => addon.unmap(id),
  };
}

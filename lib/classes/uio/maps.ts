// A UIO device's regions of memory, as sysfs describes them.

import { statfsSync } from 'node:fs';
import { attribute } from '../../core/linux/attribute';
import { attempt } from '../../core/linux/files';

/** A region of a UIO device's memory. */
export interface UioMap {
  /** Its number, from 0, which `map` takes. */
  index: number;
  /** From the device tree or the driver. It may be empty. */
  name: string;
  /** The address of its first byte, which for hardware is the physical one. */
  address: bigint;
  /** In bytes. Drivers round it up to the end of a page. */
  size: number;
}

const MAX_UIO_MAPS = 5;

/** Node.js has no getpagesize(3), but the blocks of sysfs are pages. A Raspberry Pi 5's have 16 KiB. */
export function pageSize(): number {
  return attempt(() => statfsSync('/sys').bsize) ?? 4096;
}

/** Each region, with the offset that mmap takes for its first byte. */
export function readMaps(folder: string): [map: UioMap, offset: number][] {
  const page = pageSize();
  const maps: [UioMap, number][] = [];
  for (let index = 0; index < MAX_UIO_MAPS; index++) {
    const [name = '', addr, size, offset = '0'] = ['name', 'addr', 'size', 'offset'].map((file) =>
      attribute(`${folder}/maps/map${index}`, file),
    );
    if (addr === undefined || size === undefined) break;
    // Region N is mapped at page N, from the start of the page that `addr` is in. The hardware
    // begins `offset` bytes into that, and `size` counts from `addr`.
    const slack = BigInt(addr) % BigInt(page);
    const address = BigInt(addr) - slack + BigInt(offset);
    const map = { index, name, address, size: Number(slack) + Number(size) - Number(offset) };
    maps.push([map, index * page + Number(offset)]);
  }
  return maps;
}

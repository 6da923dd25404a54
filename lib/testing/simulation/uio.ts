import { checkInteger, checkOptions, checkString, show } from '../../core/arguments/check';
import { POLLIN } from '../../core/backend/backend';
import { pageSize } from '../../classes/uio/maps';
import { Errno } from '../errno';
import type { DriverFile } from './driver';
import type { Attribute } from './file-tree';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { changed } from './operations';

/** What `board.uio` accepts. */
export interface SimulatedUioOptions {
  /** As the device tree gives it. Default `simulated`. */
  name?: string | undefined;
  /** Up to five regions. Each size is rounded up to a page. By default there is one page. */
  maps?: readonly { name?: string | undefined; size: number }[] | undefined;
}

const MAX_MAPS = 5;
const COUNT_BYTES = 4;
const hex = (value: number): string => `0x${value.toString(16)}`;

/** Hardware behind uio_pdrv_genirq: memory, and an interrupt that masks itself. */
export class SimulatedUio extends SimulatedNode {
  /** The memory of each map, which the program shares. */
  readonly maps: readonly Buffer[];
  readonly #irq: { count: number; isMasked?: boolean; isPending?: boolean };

  /** @internal */
  constructor(machine: Machine, path: string, options: SimulatedUioOptions) {
    checkOptions(options, ['name', 'maps']);
    const { name = 'simulated', maps = [{ size: 1 }] } = options;
    if (!Array.isArray(maps)) throw new TypeError(`maps must be an array, not ${show(maps)}`);
    checkInteger(maps.length, 'the number of maps', 0, MAX_MAPS);
    const irq = { count: 0 };
    const attributes: Record<string, string | Attribute> = {
      name: checkString(name, 'name'),
      event: { read: () => `${irq.count}\n` },
    };
    const memory = maps.map((map: { name?: string; size: number }, index) => {
      checkOptions(map ?? null, ['name', 'size'], `maps[${index}]`);
      const pages = Math.ceil(
        checkInteger(map.size, `maps[${index}].size`, 1, 2 ** 28) / pageSize(),
      );
      const folder = `maps/map${index}`;
      attributes[`${folder}/name`] = checkString(map.name ?? '', `maps[${index}].name`);
      attributes[`${folder}/addr`] = hex(2 ** 28 * (index + 1));
      attributes[`${folder}/size`] = hex(pages * pageSize());
      return Buffer.alloc(pages * pageSize());
    });
    const kind = { subsystem: 'uio', major: 243, goneCode: 'EIO', attributes };
    super(machine, path, { driver: 'uio_pdrv_genirq' }, kind);
    this.maps = memory;
    this.#irq = irq;
    this.plug();
  }

  /** Raises the interrupt. While it is masked, it waits to come once when the program unmasks it. */
  interrupt(): void {
    this.#irq.isPending = true;
    this.#deliver();
  }

  #deliver(): void {
    const irq = this.#irq;
    if (!irq.isPending || irq.isMasked) return;
    Object.assign(irq, { count: irq.count + 1, isMasked: true, isPending: false });
    changed();
  }

  /** @internal */
  protected openFile(): DriverFile {
    const irq = this.#irq;
    let seen = irq.count;
    return {
      poll: () => (seen === irq.count ? 0 : POLLIN),
      read: (length) => {
        if (length !== COUNT_BYTES) throw new Errno('EINVAL');
        return seen === irq.count
          ? undefined
          : Buffer.from(Uint32Array.of((seen = irq.count)).buffer);
      },
      write: (data) => {
        if (data.length !== COUNT_BYTES) throw new Errno('EINVAL');
        irq.isMasked = data.readUInt32LE() === 0;
        this.#deliver();
        return COUNT_BYTES;
      },
      map: (offset, length) => {
        const memory = this.maps[Number(offset) / pageSize()];
        if (memory === undefined || length > memory.length) throw new Errno('EINVAL');
        return memory.subarray(0, length);
      },
    };
  }
}

import { checkBoolean, checkInteger, checkOptions, show } from '../../core/arguments/check';
import {
  CAN_EFF_FLAG,
  CAN_EFF_MASK,
  CAN_INV_FILTER,
  CAN_RAW_FILTER_MAX,
  CAN_RTR_FLAG,
  CAN_SFF_MASK,
  words,
} from './kernel';

/** Lets through the frames whose id agrees with `id` in the bits of `mask`. */
export interface CanFilter {
  /** Without the kernel's flag bits. */
  id: number;
  /** By default every bit counts. */
  mask?: number | undefined;
  /** Only frames with an id of 29 bits, or only those with 11. By default both. */
  extended?: boolean | undefined;
  /** Only remote frames, or only those with data. By default both. */
  remote?: boolean | undefined;
  /** Lets through just the frames that it would otherwise keep out. */
  invert?: boolean | undefined;
}

function encodeFilter(filter: CanFilter, index: number): [id: number, mask: number] {
  const name = `filters[${index}]`;
  checkOptions(filter ?? null, ['id', 'mask', 'extended', 'remote', 'invert'], name);
  const largest = filter.extended === false ? CAN_SFF_MASK : CAN_EFF_MASK;
  let id = checkInteger(filter.id, `${name}.id`, 0, largest);
  let mask = checkInteger(filter.mask ?? CAN_EFF_MASK, `${name}.mask`, 0, CAN_EFF_MASK);
  for (const [key, bit] of [
    ['extended', CAN_EFF_FLAG],
    ['remote', CAN_RTR_FLAG],
  ] as const) {
    if (filter[key] === undefined) continue;
    mask |= bit;
    if (checkBoolean(filter[key], `${name}.${key}`)) id |= bit;
  }
  if (checkBoolean(filter.invert ?? false, `${name}.invert`)) id |= CAN_INV_FILTER;
  return [id, mask];
}

/** Checks the filters, and returns the value of CAN_RAW_FILTER. */
export function encodeFilters(filters: readonly CanFilter[]): Buffer {
  if (!Array.isArray(filters))
    throw new TypeError(`filters must be an array, not ${show(filters)}`);
  checkInteger(filters.length, 'the number of filters', 0, CAN_RAW_FILTER_MAX);
  return words(Array.from(filters, encodeFilter).flat());
}

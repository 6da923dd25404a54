import { checkBigInteger, checkBoolean, checkInteger, show } from '../../arguments/check';
import type { ScalarLayout } from '../layout';

/** The least and the greatest value of an integer type of up to 32 bits. */
export function rangeOf({ size, signed, bitWidth = size * 8 }: ScalarLayout): [number, number] {
  return signed ? [-(2 ** (bitWidth - 1)), 2 ** (bitWidth - 1) - 1] : [0, 2 ** bitWidth - 1];
}

/** The least and the greatest value of any integer type. */
export function bigRangeOf({ size, signed, bitWidth = size * 8 }: ScalarLayout): [bigint, bigint] {
  const count = 1n << BigInt(bitWidth);
  return signed ? [-count / 2n, count / 2n - 1n] : [0n, count - 1n];
}

function checkFloat(value: unknown, name: string, size: number): number {
  if (typeof value !== 'number') {
    throw new TypeError(`${name} must be a number, not ${show(value)}`);
  }
  if (Number.isNaN(value)) throw new RangeError(`${name} must be a number, not NaN`);
  if (size === 4 && Number.isFinite(value) && !Number.isFinite(Math.fround(value))) {
    throw new RangeError(`${name} is too large for an f32: ${value}`);
  }
  return value;
}

/** Gives `value` back as a number or a bigint, if the type can hold it. */
export function checkScalar(layout: ScalarLayout, value: unknown, name: string): number | bigint {
  switch (layout.kind) {
    case 'integer':
      return checkInteger(value, name, ...rangeOf(layout));
    case 'bigint':
      return checkBigInteger(value, name, ...bigRangeOf(layout));
    case 'float':
      return checkFloat(value, name, layout.size);
    case 'bool':
      return Number(checkBoolean(value, name));
  }
}

/** The bytes that `width` bits from bit `bit` on lie in, as one little-endian integer. */
function loadSpan(view: DataView, offset: number, bit: number, width: number): bigint {
  let span = 0n;
  for (let index = (bit + width - 1) >> 3; index >= 0; index--) {
    span = (span << 8n) | BigInt(view.getUint8(offset + index));
  }
  return span;
}

/** Stores what `checkScalar` gave. A bit-field leaves the bits around it as they are. */
export function storeScalar(
  view: DataView,
  layout: ScalarLayout,
  offset: number,
  bit: number,
  value: number | bigint,
): void {
  const { size, bitWidth } = layout;
  const little = !layout.bigEndian;
  if (bitWidth !== undefined) {
    const mask = ((1n << BigInt(bitWidth)) - 1n) << BigInt(bit);
    let span = loadSpan(view, offset, bit, bitWidth) & ~mask;
    span |= (BigInt(value) << BigInt(bit)) & mask;
    for (let index = 0; index * 8 < bit + bitWidth; index++, span >>= 8n) {
      view.setUint8(offset + index, Number(span & 0xffn));
    }
  } else if (layout.kind === 'float') {
    if (size === 4) view.setFloat32(offset, Number(value), little);
    else view.setFloat64(offset, Number(value), little);
  } else if (size === 8) view.setBigUint64(offset, BigInt(value), little);
  else if (size === 4) view.setUint32(offset, Number(value), little);
  else if (size === 3) {
    view.setUint16(offset + +!little, Number(value), little);
    view.setUint8(little ? offset + 2 : offset, Number(value) >> 16);
  } else if (size === 2) view.setUint16(offset, Number(value), little);
  else view.setUint8(offset, Number(value));
}

function loadInteger(
  view: DataView,
  layout: ScalarLayout,
  offset: number,
  bit: number,
): number | bigint {
  const { size, signed, bitWidth } = layout;
  const little = !layout.bigEndian;
  if (bitWidth !== undefined) {
    const span = loadSpan(view, offset, bit, bitWidth) >> BigInt(bit);
    return signed ? BigInt.asIntN(bitWidth, span) : BigInt.asUintN(bitWidth, span);
  }
  if (size === 1) return signed ? view.getInt8(offset) : view.getUint8(offset);
  if (size === 2) return signed ? view.getInt16(offset, little) : view.getUint16(offset, little);
  if (size === 3) {
    const top = little ? offset + 2 : offset;
    const high = signed ? view.getInt8(top) : view.getUint8(top);
    return (high << 16) | view.getUint16(offset + +!little, little);
  }
  if (size === 4) return signed ? view.getInt32(offset, little) : view.getUint32(offset, little);
  return signed ? view.getBigInt64(offset, little) : view.getBigUint64(offset, little);
}

/** Decodes a scalar. */
export function loadScalar(
  view: DataView,
  layout: ScalarLayout,
  offset: number,
  bit: number,
): number | bigint | boolean {
  if (layout.kind === 'float') {
    return layout.size === 4 ? view.getFloat32(offset, true) : view.getFloat64(offset, true);
  }
  const value = loadInteger(view, layout, offset, bit);
  if (layout.kind === 'bool') return Boolean(value);
  return layout.kind === 'bigint' ? BigInt(value) : Number(value);
}

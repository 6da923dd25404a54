import type { Layout, RecordLayout, ScalarLayout, SequenceLayout } from '../layout';
import { accessor, byteShifts, flatten, literal, perLayout, Source } from './generate';
import { bigRangeOf, rangeOf, storeScalar } from './numbers';
import { writeAscii } from './text';
import { getField } from './values';

/**
 * Encodes a simple type, or the simple members of a struct. It never throws an error of its own: it
 * gives false for a value that is wrong or merely unusual, which the `Encoder` then starts on again.
 */
export type FastWrite = (view: DataView, bytes: Buffer, offset: number, value: unknown) => boolean;

/** The condition under which `x` is a value that the type can hold. */
function accepts(layout: ScalarLayout): string {
  if (layout.kind === 'bool') return `typeof x === 'boolean'`;
  if (layout.kind === 'float') {
    return `typeof x === 'number' && ${layout.size === 4 ? 'Math.abs(x) < 3.4e38' : 'x === x'}`;
  }
  if (layout.kind === 'integer') {
    const [min, max] = rangeOf(layout);
    const whole = layout.signed ? '(x | 0) === x' : 'x >>> 0 === x';
    return `typeof x === 'number' && ${whole} && x >= ${min} && x <= ${max}`;
  }
  const [min, max] = bigRangeOf(layout);
  const wrap = `BigInt.as${layout.signed ? 'Int' : 'Uint'}N(${layout.bitWidth ?? layout.size * 8}, x)`;
  // Number(max) may round up, but not past a safe integer.
  return `typeof x === 'bigint' ? ${wrap} === x : Number.isSafeInteger(x) && x >= ${min} && x <= ${max}`;
}

function storeBits(width: number, offset: number, bit: number): string {
  const statements = byteShifts(bit, width).map((shift, index) => {
    const byte = `bytes[at + ${offset + index}]`;
    const mask = (0xff << Math.max(-shift, 0)) & (0xff >> Math.max(shift + 8 - width, 0));
    const part = `x ${shift < 0 ? '<<' : '>>'} ${Math.abs(shift)}`;
    return `${byte} = (${byte} & ${~mask}) | ((${part}) & ${mask});`;
  });
  return `x = Number(x); ${statements.join(' ')}`;
}

function store(source: Source, layout: ScalarLayout, offset: number, bit: number): string {
  const { kind, size, bitWidth, bigEndian } = layout;
  if (bitWidth !== undefined && bitWidth <= 32) return storeBits(bitWidth, offset, bit);
  if (bitWidth !== undefined || size === 3) {
    return `${source.constant(storeScalar)}(view, ${source.constant(layout)}, at + ${offset}, ${bit}, x);`;
  }
  const set = (method: string, within: number, value: string): string =>
    `view.set${method}(at + ${offset + within}, ${value}, ${!bigEndian});`;
  if (kind === 'bool') return set('Uint8', 0, 'x ? 1 : 0');
  if (kind !== 'bigint') return set(accessor(layout), 0, 'x');
  if (size === 4) return set('Uint32', 0, 'Number(x)');
  return `if (typeof x === 'bigint') ${set(accessor(layout), 0, 'x')}
    else {
      ${set('Uint32', bigEndian ? 4 : 0, 'x')}
      ${set('Uint32', bigEndian ? 0 : 4, 'Math.floor(x / 4294967296)')}
    }`;
}

/** The statements that encode `x` as a simple type. */
function write(source: Source, layout: Layout, offset: number, bit: number): string {
  const { size } = layout;
  switch (layout.kind) {
    case 'chars':
      return `if (!${source.constant(writeAscii)}(bytes, at + ${offset}, ${size}, x)) return false;`;
    case 'bytes':
      return `if (!(x instanceof Uint8Array) || x.length === 0 || x.length > ${size}) return false;
        bytes.set(x, at + ${offset});`;
    case 'array':
    case 'struct':
      return `if (!${source.constant(fastWrite(layout))}(view, bytes, at + ${offset}, x)) return false;`;
    default:
      return `if (!(${accepts(layout as ScalarLayout)})) return false;
        ${store(source, layout as ScalarLayout, offset, bit)}`;
  }
}

function writeArray(source: Source, { element, length = 0 }: SequenceLayout): string {
  return `if (!Array.isArray(value)) return false;
    const count = value.length;
    if (count > ${length}) return false;
    for (let index = 0; index < count; index++, at += ${element.size}) {
      x = value[index];
      ${write(source, element.layout, 0, 0)}
    }`;
}

function writeStruct(source: Source, struct: RecordLayout): string {
  const names = source.constant([...struct.named.keys()]);
  const members = flatten(struct)
    .filter(({ layout }) => layout.simple)
    .map(({ name, layout, offset, bit }) => {
      const given =
        name in Object.prototype
          ? `${source.constant(getField)}(value, ${literal(name)})`
          : `value[${literal(name)}]`;
      return `x = ${given}; if (x !== undefined) { ${write(source, layout, offset, bit)} }`;
    });
  // Keys mostly come in the order declared, so each search starts where the last one ended.
  return `if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
    if (value[Symbol.toStringTag] !== undefined) return false;
    let next = 0;
    for (const key in value) {
      if (${names}[next] === key) { next++; continue; }
      while (next < ${struct.named.size} && ${names}[next] !== key) next++;
      if (next++ >= ${struct.named.size} && !${source.constant(struct.named)}.has(key)) return false;
    }
    ${members.join('\n')}`;
}

function body(source: Source, layout: Layout): string | undefined {
  if (layout.kind === 'struct') return writeStruct(source, layout);
  if (!layout.simple) return undefined;
  return layout.kind === 'array' ? writeArray(source, layout) : write(source, layout, 0, 0);
}

/** Generated code that encodes a simple type or a struct. */
export const fastWrite: (layout: Layout) => FastWrite | undefined = perLayout((layout) => {
  const source = new Source();
  const text = body(source, layout);
  if (!text) return undefined;
  return source.compile<FastWrite>('view, bytes, at, value', `let x = value; ${text} return true;`);
});

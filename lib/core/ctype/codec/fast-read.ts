import type { Layout, RecordLayout, ScalarLayout, SequenceLayout } from '../layout';
import type { Decoder } from './decoder';
import { accessor, byteShifts, flatten, literal, perLayout, Source } from './generate';
import { loadScalar } from './numbers';
import { readText } from './text';
import { copyBytes } from './values';

/** Decodes one type. A struct that is not simple needs the last two, for the members that are not. */
export type FastRead = (
  view: DataView,
  bytes: Buffer,
  offset: number,
  size?: number,
  decoder?: Decoder,
) => unknown;

function readBits(layout: ScalarLayout, width: number, offset: number, bit: number): string {
  const parts = byteShifts(bit, width).map(
    (shift, index) => `bytes[at + ${offset + index}] ${shift < 0 ? '>>' : '<<'} ${Math.abs(shift)}`,
  );
  return `((${parts.join(' | ')}) << ${32 - width} ${layout.signed ? '>>' : '>>>'} ${32 - width})`;
}

function readScalar(source: Source, layout: ScalarLayout, offset: number, bit: number): string {
  const { kind, size, bitWidth } = layout;
  if (size === 3 || (bitWidth !== undefined && bitWidth > 32)) {
    return `${source.constant(loadScalar)}(view, ${source.constant(layout)}, at + ${offset}, ${bit})`;
  }
  const value =
    bitWidth === undefined
      ? `view.get${accessor(layout)}(at + ${offset}, ${!layout.bigEndian})`
      : readBits(layout, bitWidth, offset, bit);
  if (kind === 'bool') return `${value} !== 0`;
  return kind === 'bigint' && (size < 8 || bitWidth !== undefined) ? `BigInt(${value})` : value;
}

/** The expression for a simple type's value. */
function read(source: Source, layout: Layout, offset: number, bit: number): string {
  switch (layout.kind) {
    case 'chars':
      return `${source.constant(readText)}(bytes, at + ${offset}, ${layout.size})`;
    case 'bytes':
      return `${source.constant(copyBytes)}(bytes, at + ${offset}, ${layout.size})`;
    case 'array':
    case 'struct':
      return `${source.constant(fastRead(layout))}(view, bytes, at + ${offset})`;
    default:
      return readScalar(source, layout as ScalarLayout, offset, bit);
  }
}

function readArray(source: Source, { element, length = 0 }: SequenceLayout): string {
  return `const values = [];
    for (let left = ${length}; left > 0; left--, at += ${element.size}) {
      values.push(${read(source, element.layout, 0, 0)});
    }
    return values;`;
}

function readStruct(source: Source, struct: RecordLayout): string | undefined {
  const members = flatten(struct);
  if (members.some(({ layout }) => layout.anonymous)) return undefined;
  const properties = members.map(({ name, layout, offset, bit }, index) => {
    const room = struct.flexible && index === members.length - 1 ? `size - ${offset}` : layout.size;
    const value = layout.simple
      ? read(source, layout, offset, bit)
      : `decoder.read(${source.constant(layout)}, at + ${offset}, ${room})`;
    return `${name === '__proto__' ? `[${literal(name)}]` : literal(name)}: ${value}`;
  });
  return `return { ${properties.join(', ')} };`;
}

function body(source: Source, layout: Layout): string | undefined {
  if (layout.kind === 'struct') return readStruct(source, layout);
  if (!layout.simple) return undefined;
  if (layout.kind === 'array') return readArray(source, layout);
  return `return ${read(source, layout, 0, 0)};`;
}

/** Generated code that decodes a simple type, or a struct with no anonymous union or pointer. */
export const fastRead: (layout: Layout) => FastRead | undefined = perLayout((layout) => {
  const source = new Source();
  const text = body(source, layout);
  return text ? source.compile<FastRead>('view, bytes, at, size, decoder', text) : undefined;
});

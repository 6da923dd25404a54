import type { Codec } from '../arena';
import { checkSize, isBitField, type Layout } from '../layout';
import { Decoder } from './decoder';
import { Encoder } from './encoder';
import { fastRead } from './fast-read';
import { fastWrite } from './fast-write';
import { measure } from './measure';

/** The codec for a layout. A simple type goes straight to its generated code. */
export function createCodec(layout: Layout): Codec {
  if (isBitField(layout)) throw new TypeError('a bit-field has bytes only in a struct or union');
  const { size, flexible, simple } = layout;
  const write = simple ? fastWrite(layout) : undefined;
  const read = simple ? fastRead(layout) : undefined;
  return {
    size,
    flexible,
    flat: !flexible && layout.pointerAt === Infinity,
    sizeOf: flexible ? (value) => checkSize(measure(layout, value), 'the value') : () => size,
    write(arena, offset, value, room) {
      if (write?.(arena.view, arena.bytes, offset, value)) return;
      new Encoder(arena).write(layout, value, offset, room);
    },
    read: read
      ? (arena, offset) => read(arena.view, arena.bytes, offset)
      : (arena, offset, room) => new Decoder(arena).read(layout, offset, room),
  };
}

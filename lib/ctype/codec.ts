import type { Codec } from './arena';
import { Decoder } from './decoder';
import { Encoder } from './encoder';
import { checkSize, isBitField, type Layout } from './layout';
import { measure } from './measure';

/** The codec for a layout. */
export function createCodec(layout: Layout): Codec {
  if (isBitField(layout)) throw new TypeError('a bit-field has bytes only in a struct or union');
  const { size, flexible } = layout;
  return {
    size,
    flexible,
    sizeOf: flexible ? (value) => checkSize(measure(layout, value), 'the value') : () => size,
    write: (arena, offset, value, room) => new Encoder(arena).write(layout, value, offset, room),
    read: (arena, offset, room) => new Decoder(arena).read(layout, offset, room),
  };
}

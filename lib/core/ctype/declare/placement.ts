import { type Abi, ABI_RULES } from '../abi';
import { isBitField, type Layout, type ScalarLayout } from '../layout';

/** The attributes of a whole struct or union. `pack` is Infinity without the pragma. */
export interface Packing {
  readonly packed: boolean;
  readonly align: number;
  readonly pack: number;
}

function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

/** Gives each field of one struct or union its place, as GCC does. Positions are in bits. */
export class Placement {
  align: number;
  #end = 0;

  constructor(
    private readonly kind: 'struct' | 'union',
    private readonly packing: Packing,
    private readonly abi: Abi,
  ) {
    this.align = packing.align;
  }

  get size(): number {
    return roundUp(this.#end, this.align * 8) / 8;
  }

  /** The position of the next field. */
  place(field: Layout): number {
    const free = this.kind === 'union' ? 0 : this.#end;
    const start = isBitField(field) ? this.#placeBits(field, free) : this.#placeWhole(field, free);
    this.#end = Math.max(this.#end, start + (isBitField(field) ? field.bitWidth : field.size * 8));
    return start;
  }

  #placeWhole(field: Layout, free: number): number {
    const { packed, pack } = this.packing;
    const align = Math.min(packed ? field.minAlign || 1 : field.align, pack);
    this.align = Math.max(this.align, align);
    return roundUp(free, align * 8);
  }

  #placeBits(field: ScalarLayout & { bitWidth: number }, free: number): number {
    const { scalarAlign, unnamedBitsAlign } = ABI_RULES[this.abi];
    const { pack } = this.packing;
    const packed = this.packing.packed || field.packed;
    const natural = Math.min(field.size, scalarAlign);
    const raise = (align: number): void => {
      if (!field.anonymous || unnamedBitsAlign) this.align = Math.max(this.align, align);
    };

    // No kind of packing has any effect on a width of zero.
    if (field.bitWidth === 0) {
      const align = Math.max(natural, field.minAlign);
      raise(align);
      return roundUp(free, align * 8);
    }

    // GCC takes 64 bits on a 64-bit boundary for a whole field, and any `aligned` then lifts the
    // ia32 rule that would hold it to 4 bytes.
    const whole = field.minAlign > 0 && !packed && field.bitWidth === 64 && free % 64 === 0;
    const asked = Math.min(Math.max(field.minAlign, whole ? 8 : 0), pack);
    const start = asked ? roundUp(free, asked * 8) : free;
    raise(asked);
    // Under the pragma, the type's alignment counts even if the field is packed too.
    if (pack !== Infinity || !packed) raise(Math.min(natural, pack));
    if (pack !== Infinity || packed) return start;
    const straddles = (start % (natural * 8)) + field.bitWidth > field.size * 8;
    return straddles ? roundUp(start, natural * 8) : start;
  }
}

// Moves an argument from one ABI's layout to another's, by the C type that the program declared.

import { type Abi, hostAbi, type Request } from 'devnode';
import type { Layout, Member, RecordLayout, ScalarLayout } from '../../core/ctype/layout';
import { type Argument, type Block, blockOf, fillBlock, isSameArgument } from '../trace/argument';

/** A value's place. */
interface Place {
  readonly layout: Layout;
  readonly block: Block;
  readonly offset: number;
  readonly bit: number;
}

const whole = (layout: Layout, block: Block): Place => ({ layout, block, offset: 0, bit: 0 });

function inside(
  { block, offset }: Place,
  member: Pick<Member, 'layout' | 'offset' | 'bit'>,
): Place {
  return { block, layout: member.layout, offset: offset + member.offset, bit: member.bit };
}

function bytesAt({ layout, block, offset }: Place): Buffer {
  return block.bytes.subarray(offset, layout.flexible ? undefined : offset + layout.size);
}

function moveInteger(from: Place, to: Place): void {
  const widthOf = ({ layout }: Place): number =>
    (layout as ScalarLayout).bitWidth ?? 8 * layout.size;
  const span = (place: Place): Buffer =>
    place.block.bytes.subarray(
      place.offset,
      place.offset + Math.ceil((place.bit + widthOf(place)) / 8),
    );
  const raw = span(from).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  const extend = (from.layout as ScalarLayout).signed ? BigInt.asIntN : BigInt.asUintN;
  const value = BigInt.asUintN(widthOf(to), extend(widthOf(from), raw >> BigInt(from.bit)));
  const target = span(to);
  for (const [index, byte] of target.entries()) {
    target[index] = byte | Number(((value << BigInt(to.bit)) >> BigInt(8 * index)) & 0xffn);
  }
}

function moveRecord(from: Place, to: Place, { kind, members }: RecordLayout): void {
  // Nothing says which member of a union is in use, unless it has a pointer that is not null.
  const points = ({ layout }: Member): boolean =>
    from.block.pointers.has(from.offset + layout.pointerAt);
  const used = kind === 'struct' ? members : members.filter(points).slice(0, 1);
  if (used.length === 0) bytesAt(from).copy(bytesAt(to));
  for (const member of used) {
    const twin = (to.layout as RecordLayout).members.find(({ name }) => name === member.name);
    if (twin) move(inside(from, member), inside(to, twin));
  }
}

/** The bytes at `to` have to be zero. */
function move(from: Place, to: Place): void {
  const [a, b] = [from.layout, to.layout];
  if ('members' in a && 'members' in b) return moveRecord(from, to, a);
  if (a.kind === 'pointer' && b.kind === 'pointer') {
    const [source, target] = [from, to].map(({ block, offset }) => block.pointers.get(offset));
    if (source && target) move(whole(a.element.layout, source), whole(b.element.layout, target));
  } else if (a.kind === 'array' && b.kind === 'array') {
    const [x, y] = [a.element.layout, b.element.layout];
    const count = Math.min(bytesAt(from).length / x.size, bytesAt(to).length / y.size);
    const item = (place: Place, layout: Layout, index: number): Place =>
      inside(place, { layout, offset: index * layout.size, bit: 0 });
    for (let i = 0; i < count; i++) move(item(from, x, i), item(to, y, i));
  } else if ('signed' in a && 'signed' in b && (a.size !== b.size || a.bitWidth !== undefined)) {
    moveInteger(from, to);
  } else bytesAt(from).copy(bytesAt(to));
}

function zeroesLike({ bytes, pointers }: Block): Block {
  const block = blockOf(Buffer.alloc(bytes.length));
  for (const [slot, pointee] of pointers) block.pointers.set(slot, zeroesLike(pointee));
  return block;
}

function hasSamePointers(a: Block, b: Block): boolean {
  const count = ({ pointers }: Block): number =>
    [...pointers.values()].reduce((sum, pointee) => sum + 1 + count(pointee), 0);
  return count(a) === count(b);
}

/** A request of this process, as it was on the machine that made the capture. */
export class Translation {
  /** Undefined for a plain number. */
  readonly foreign: Request | undefined;
  readonly #layouts: [own: Layout, foreign: Layout] | undefined;

  constructor(
    own: Request | undefined,
    private readonly abi: Abi,
  ) {
    this.foreign = abi === hostAbi ? own : own?.forAbi(abi);
    const [a, b] = [own?.type, this.foreign?.type];
    this.#layouts = a && b && a !== b ? [a.layout, b.layout] : undefined;
  }

  /** `source` in the other layout, with the sizes and the pointers of `shape`. */
  #convert(source: Block, shape: Block, isRecorded: boolean): Block {
    if (this.#layouts === undefined) return source;
    const [own, foreign] = this.#layouts;
    const result = zeroesLike(shape);
    move(whole(isRecorded ? foreign : own, source), whole(isRecorded ? own : foreign, result));
    return result;
  }

  isSame(own: Argument, recorded: Argument | undefined): boolean {
    if (typeof own === 'bigint' && typeof recorded === 'bigint') {
      // A negative integer has as many ones as the machine's word has bits.
      const signed = (word: bigint, abi: Abi): bigint =>
        BigInt.asIntN(/64$/.test(abi) ? 64 : 32, word);
      return own === recorded || signed(own, hostAbi) === signed(recorded, this.abi);
    }
    if (typeof own !== 'object' || typeof recorded !== 'object') return false;
    // Each way drops what does not fit the other's shape, so it takes both to see every difference.
    return (
      hasSamePointers(own, recorded) &&
      isSameArgument(this.#convert(recorded, own, true), own) &&
      isSameArgument(this.#convert(own, recorded, false), recorded)
    );
  }

  /** Gives the program what the driver had left in the argument. */
  fill(own: Block, recorded: Block): void {
    fillBlock(own, this.#convert(recorded, own, true));
  }
}

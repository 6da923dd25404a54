'use strict';

// Random structs and unions, each written both in C and with devnode, with a value for both.

const fc = require('fast-check');
const devnode = require('devnode');

/** The C type and the width in bits. `long` is as wide as the ABI says. */
const INTEGERS = {
  u8: ['unsigned char', 8],
  i8: ['signed char', 8],
  u16: ['unsigned short', 16],
  i16: ['short', 16],
  u32: ['unsigned', 32],
  i32: ['int', 32],
  u64: ['unsigned long long', 64],
  i64: ['long long', 64],
  ulong: ['unsigned long'],
  long: ['long'],
  bool: ['_Bool', 1],
};
const OTHERS = { f32: 'float', f64: 'double', pointer: 'void *', address: 'unsigned long long' };

const sometimes = (arbitrary, oneIn) =>
  fc.oneof({ weight: oneIn - 1, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const powerOfTwo = fc.constantFrom(1, 2, 4, 8, 16);
const integer = fc.constantFrom(...Object.keys(INTEGERS));
const noise = fc.oneof(fc.noBias(fc.bigInt(0n, 2n ** 64n - 1n)), fc.constantFrom(0n, -1n));
const shape = (kind, fields) => fc.record({ kind: fc.constant(kind), ...fields });

function recordShape(depth) {
  const leaves = [
    shape('integer', { name: integer, noise }),
    shape('other', { name: fc.constantFrom(...Object.keys(OTHERS)), noise }),
    shape('sequence', { name: fc.constantFrom('chars', 'bytes'), length: fc.nat(5), noise }),
  ];
  const whole = fc.oneof(leaves[0], ...leaves, ...(depth > 0 ? [recordShape(depth - 1)] : []));
  const width = fc.oneof(fc.nat(64), fc.nat(9), fc.constantFrom(0, 8, 16, 32, 64));
  const field = fc.record({
    shape: fc.oneof(
      { weight: 4, arbitrary: whole },
      { weight: 4, arbitrary: shape('bits', { name: integer, width, noise }) },
      { weight: 1, arbitrary: shape('array', { element: whole, length: fc.nat(3) }) },
    ),
    anonymous: sometimes(fc.constant(true), 3),
    aligned: sometimes(powerOfTwo, 8),
    packed: sometimes(fc.constant(true), 8),
  });
  return shape('record', {
    keyword: fc.constantFrom('struct', 'struct', 'struct', 'union'),
    fields: fc.array(field, { maxLength: 7 }),
    chosen: fc.nat(),
    packed: sometimes(fc.constant(true), 4),
    align: sometimes(powerOfTwo, 8),
    pack: sometimes(powerOfTwo, 6),
  });
}

function attributes({ packed, aligned }) {
  const list = [packed && 'packed', aligned && `aligned(${aligned})`].filter(Boolean);
  return list.length > 0 ? ` __attribute__((${list}))` : '';
}

/**
 * Turns shapes into `{ c, suffix, type, value, assignments }`: the declaration's two halves, the
 * devnode type, a value, and that value as C designators.
 */
class Builder {
  definitions = [];
  #count = 0;

  constructor(abi, alignBitFields) {
    this.wordBits = abi === 'ia32' || abi === 'arm' ? 32 : 64;
    this.alignBitFields = alignBitFields;
  }

  build(shape) {
    return { suffix: '', ...this[shape.kind](shape) };
  }

  integer({ name, noise }, width = INTEGERS[name][1] ?? this.wordBits) {
    const signed = /^(i|long)/.test(name);
    const exact = signed ? BigInt.asIntN(width, noise) : BigInt.asUintN(width, noise);
    const convert = name === 'bool' ? Boolean : /64|long/.test(name) ? BigInt : Number;
    const assignments = [` = ${BigInt.asUintN(64, exact)}ULL`];
    return { c: INTEGERS[name][0], type: devnode[name], value: convert(exact), assignments };
  }

  bits(shape) {
    const width = Math.min(shape.width, INTEGERS[shape.name][1] ?? 32);
    const whole = this.integer(shape, width);
    return { ...whole, suffix: ` : ${width}`, type: devnode.bits(whole.type, width) };
  }

  other({ name, noise }) {
    if (name === 'pointer' || name === 'address') {
      const width = name === 'address' ? 64 : undefined;
      const type = devnode.pointer(devnode.u8, { dir: 'in', width });
      return { c: OTHERS[name], type, value: null, assignments: [' = 0'] };
    }
    const value = Number(BigInt.asIntN(20, noise)) / 8;
    return { c: OTHERS[name], type: devnode[name], value, assignments: [` = ${value}`] };
  }

  sequence({ name, length, noise }) {
    const text = BigInt.asUintN(64, noise).toString(36).padEnd(length, 'x').slice(0, length);
    return {
      c: 'char',
      suffix: `[${length}]`,
      type: devnode[name](length),
      value: name === 'chars' ? text : Buffer.from(text),
      assignments: [...text].map((character, index) => `[${index}] = '${character}'`),
    };
  }

  array({ element, length }) {
    const { c, suffix, type, value, assignments } = this.build(element);
    const indices = [...Array(length).keys()];
    return {
      c,
      suffix: `[${length}]${suffix}`,
      type: devnode.array(type, length),
      value: indices.map(() => value),
      assignments: indices.flatMap((index) => assignments.map((rest) => `[${index}]${rest}`)),
    };
  }

  record(shape) {
    const { c, ...built } = this.#inline(shape);
    const name = `t${this.#count++}`;
    this.definitions.push(
      `#pragma pack(${shape.pack ?? ''})\ntypedef ${c} ${name};\n#pragma pack()\n`,
    );
    return { ...built, c: name };
  }

  #inline({ keyword, fields, chosen, packed, align, pack }) {
    const members = fields.map((field) => this.#member(field, pack));
    const given =
      keyword === 'union' ? members.filter((_, at) => at === chosen % members.length) : members;
    const body = members.map(({ c }) => c).join(' ');
    const types = Object.fromEntries(members.map(({ name, type }) => [name, type]));
    return {
      c: `${keyword}${attributes({ packed, aligned: align })} { ${body} }`,
      type: devnode[keyword](types, { packed, align, pack }),
      value: Object.assign({}, ...given.map(({ value }) => value)),
      assignments: given.flatMap(({ assignments }) => assignments),
    };
  }

  #member({ shape, anonymous, aligned, packed }, pack) {
    const name = `f${this.#count++}`;
    if (anonymous && shape.kind === 'record') {
      // The parent's pragma is in force for what is declared inside it.
      const { c, type, ...rest } = this.#inline({ ...shape, pack });
      return { ...rest, name, c: `${c};`, type: devnode.anonymous(type) };
    }
    const built = this.build(shape);
    const isBitField = shape.kind === 'bits';
    const unnamed = isBitField && (anonymous || shape.width === 0);
    if (isBitField && !this.alignBitFields) aligned = undefined;
    let { type } = built;
    if (aligned) type = devnode.aligned(type, aligned);
    if (packed) type = devnode.packed(type);
    const c = `${built.c} ${unnamed ? '' : name}${built.suffix}${attributes({ packed, aligned })};`;
    if (unnamed) return { name, c, type: devnode.anonymous(type), value: {}, assignments: [] };
    const assignments = built.assignments.map((rest) => `.${name}${rest}`);
    return { name, c, type, value: { [name]: built.value }, assignments };
  }
}

/** `count` random records for `abi`, the same ones for the same seed, and their C `source`. */
function randomRecords({ abi, seed, count, alignBitFields = true }) {
  const builder = new Builder(abi, alignBitFields);
  return fc.sample(recordShape(2), { seed, numRuns: count, unbiased: true }).map((shape) => {
    const { c, type, value, assignments } = builder.build(shape);
    const source = builder.definitions.splice(0).join('');
    return { name: c, source, type: type.forAbi(abi), value, initializer: `{ ${assignments} }` };
  });
}

module.exports = { randomRecords };

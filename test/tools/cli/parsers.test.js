'use strict';

// Seeded fuzzing of what the command parses. Text is understood or is a UsageError, never a crash.

const fc = require('fast-check');
const { anonymous, array, bytes, f64, pointer, struct, u16, u64, union } = require('devnode');
const { UsageError } = require('../../../dist/tools/cli/failure');
const { parseHex } = require('../../../dist/tools/cli/formats/hex');
const { parseJson } = require('../../../dist/tools/cli/formats/json-text');
const { jsonText } = require('../../../dist/tools/cli/terminal/output');
const { macroText, parseRequest } = require('../../../dist/tools/cli/formats/request-text');
const { fromJson, toJson } = require('../../../dist/tools/cli/formats/values');

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 20_240, numRuns: 2000 });
const soup = (pieces) =>
  fc
    .array(
      fc.oneof(
        { weight: 9, arbitrary: fc.constantFrom(...pieces) },
        { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 2 }) },
      ),
      { maxLength: 14 },
    )
    .map((parts) => parts.join(''));
const word = fc.bigInt(0n, 2n ** 32n - 1n).map(Number);
const request = (text, abi = 'x64') => parseRequest(text, abi, () => 4);

/** The result, or undefined for a refusal. */
function attempt(parse) {
  try {
    return parse();
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

describe('hex', () => {
  test('is read in every style that people write', () => {
    const style = fc.record({
      prefix: fc.constantFrom('', '0x', '0X', '\\x'),
      gap: fc.constantFrom(' ', ',', ', ', ':', '\r\n', '\t'),
      upper: fc.boolean(),
      padded: fc.boolean(),
    });
    check(fc.uint8Array(), style, (data, { prefix, gap, upper, padded }) => {
      const digits = [...data].map((byte) => byte.toString(16).padStart(padded ? 2 : 1, '0'));
      const text = digits.map((pair) => prefix + (upper ? pair.toUpperCase() : pair)).join(gap);
      expect([...parseHex(text, 'hex')]).toEqual([...data]);
    });
    expect(parseHex('DE-AD\\xbe\\xef 0x0102', 'hex').toString('hex')).toBe('deadbeef0102');
  });

  test('loses no digit of whatever it accepts', () => {
    check(
      soup(['0', '1', 'a', 'F', 'ff', '0x', '\\x', 'x', ' ', ',', ':', '-', '"', 'g', '\n']),
      (text) => {
        const parsed = attempt(() => parseHex(text, 'hex'));
        const significant = (digits) => digits.toLowerCase().replace(/[^1-9a-f]/g, '');
        if (parsed) expect(significant(parsed.toString('hex'))).toBe(significant(text));
      },
    );
  });

  test.each(['abc', '-1', '0x', '1.5', '[1, 10]', '0x1g'])('refuses %s', (text) => {
    expect(() => parseHex(text, 'hex')).toThrow(UsageError);
  });
});

describe('request text', () => {
  test('is the same number in every form', () => {
    check(word, (number) => {
      const hex = (value) => `0x${value.toString(16)}`;
      const dir = ['_IOC_NONE', '_IOC_WRITE', '_IOC_READ', '_IOC_READ|_IOC_WRITE'][number >>> 30];
      const fields = [(number >>> 8) & 0xff, number & 0xff, (number >>> 16) & 0x3fff]
        .map(hex)
        .join(', ');
      const forms = [
        hex(number),
        `${hex(number).toUpperCase()}UL`,
        `${number}`,
        `${number | 0}`,
        hex(BigInt.asUintN(64, BigInt(number | 0))),
        `_IOC(${dir}, ${fields})`,
        `_IOC(${number >>> 30},${fields})`,
        macroText(number, 'x64'),
      ];
      expect(forms.map((form) => request(form))).toEqual(forms.map(() => number));
    });
  });

  test('is a 32-bit number, a name or a refusal', () => {
    const pieces = [
      '_IOC(',
      '_IOR(',
      '_IO(',
      'NAME(',
      '_IOC_READ',
      '|',
      ',',
      ', ',
      ')',
      "'",
      "'p'",
      "','",
      '0x',
      '1',
      '255',
      '99999',
      '-',
      'int',
      ' ',
      'sizeof(',
      '0',
    ];
    const macro = fc
      .tuple(
        fc.constantFrom('_IO', '_IOR', '_IOC', 'NAME'),
        fc.array(fc.oneof(fc.constantFrom(...pieces), soup(pieces)), { maxLength: 4 }),
      )
      .map(([name, args]) => `${name}(${args})`);
    check(fc.oneof(soup(pieces), macro), fc.constantFrom('x64', 'sparc', 'bsd'), (text, abi) => {
      const parsed = attempt(() => request(text, abi));
      if (typeof parsed === 'number') expect(parsed >>> 0).toBe(parsed);
      else if (parsed) expect(text.trim().startsWith(parsed.name)).toBe(true);
    });
  });
});

describe('JSON', () => {
  test('keeps every integer exact, and leaves strings alone', () => {
    check(fc.bigInt(-(2n ** 64n), 2n ** 64n), fc.string(), (value, noise) => {
      const text = `${noise}" ${value} \\`;
      const [number, string] = parseJson(`[${value},${JSON.stringify(text)}]`, 'json');
      expect([BigInt(number), string]).toEqual([value, text]);
    });
  });

  test('is parsed or refused', () => {
    check(
      soup([
        '{',
        '}',
        '[',
        ']',
        '"',
        '"a"',
        ':',
        ',',
        '0x1f',
        '1'.repeat(20),
        '\\',
        '-',
        '.5',
        'null',
      ]),
      (text) => {
        const parsed = attempt(() => parseJson(text, 'json'));
        if (!/0x|1{16}/.test(text) && parsed !== undefined)
          expect(parsed).toEqual(JSON.parse(text));
      },
    );
  });

  test('has the floats that JSON lacks', () => {
    for (const value of [-0, Infinity, -Infinity, 1e20, 5e-324]) {
      expect(fromJson(f64, parseJson(jsonText(toJson(f64, value)), 'json'))).toBe(value);
    }
  });

  test('shows only the member of a union that points somewhere', () => {
    const members = {
      raw: pointer(bytes(), { dir: 'out' }),
      items: pointer(array(u16), { dir: 'out' }),
      address: u64,
    };
    const type = struct({ count: u16, _: anonymous(union(members)) });
    const value = { count: 1, raw: Buffer.of(7, 0), items: [7], address: 0x1000n };
    expect(toJson(type, value)).toEqual({ count: 1, items: [7] });
  });
});

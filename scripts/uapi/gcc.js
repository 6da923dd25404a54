'use strict';

// Compares a generated module with what gcc makes of its header. Nothing here comes from bindgen
// or clang: the module is loaded as users load it, and each of its numbers becomes an assertion.

const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { createRequire } = require('node:module');
const os = require('node:os');
const path = require('node:path');
const vm = require('node:vm');
const { ROOT } = require('../run');

/** @type {Record<string, string>} */
const COMPILERS = {
  x64: 'x86_64-linux-gnu-gcc',
  ia32: 'i686-linux-gnu-gcc',
  arm: 'arm-linux-gnueabihf-gcc',
  arm64: 'aarch64-linux-gnu-gcc',
  riscv64: 'riscv64-linux-gnu-gcc',
};

/** What some of the kernel's headers use without bringing it in. */
const BASICS = `#include <stddef.h>
#include <linux/ioctl.h>
#define GENMASK(high, low) ((2ULL << (high)) - (1ULL << (low)))
#define GENMASK_ULL GENMASK
`;

/**
 * @typedef {{ name: string, type: CType, offset: number }} Field
 * @typedef {{ kind: string, name: string, size: number, align: number, fields?: Field[],
 *   element?: CType, length?: number, bitWidth?: number, encode(value: unknown): Buffer }} CType
 * @typedef {{ what: string, code: string, bytes?: Buffer }} Claim
 */

/**
 * Runs the source of a CommonJS module, with some of its globals replaced.
 * @param {string} source
 * @param {Record<string, unknown>} given
 */
function load(source, given) {
  const module = { exports: /** @type {Record<string, unknown>} */ ({}) };
  const scope = { module, exports: module.exports, ...given };
  vm.compileFunction(source, Object.keys(scope))(...Object.values(scope));
  return module.exports;
}

/** @type {Map<string, unknown>} */
const copies = new Map();

/**
 * The exports of a generated CommonJS module, as a program on that ABI gets them.
 * @param {string} source
 * @param {string} abi
 */
function loadOn(source, abi) {
  if (!copies.has(abi)) {
    const entry = path.join(ROOT, 'dist', 'index.js');
    const elsewhere = Object.create(process, { arch: { value: abi } });
    copies.set(
      abi,
      load(fs.readFileSync(entry, 'utf8'), { require: createRequire(entry), process: elsewhere }),
    );
  }
  return load(source, { require: () => copies.get(abi) });
}

/**
 * @param {string} abi
 * @param {string[]} flags
 * @param {string} source
 * @returns {Promise<{ stdout: string, stderr: string, failed: boolean }>}
 */
function gcc(abi, flags, source) {
  // Every ABI takes linux/ from the same folder, as bindgen does. One in `flags` comes first.
  const args = [
    '-w',
    '-fdiagnostics-plain-output',
    '-ftrack-macro-expansion=0',
    '-U_TIME_BITS',
    ...flags,
    '-isystem',
    '/usr/include',
    '-x',
    'c',
    '-',
  ];
  const options = { maxBuffer: 1 << 28, env: { ...process.env, LC_ALL: 'C' } };
  return new Promise((resolve, reject) => {
    const child = execFile(COMPILERS[abi] ?? '', args, options, (error, stdout, stderr) =>
      error && error.code !== 1
        ? reject(error)
        : resolve({ stdout, stderr, failed: error !== null }),
    );
    child.stdin?.on('error', () => {}).end(source);
  });
}

/** @type {(what: string, expression: string, value: unknown) => Claim} */
const equals = (what, expression, value) => ({
  what: `${what} = ${value}`,
  code: `_Static_assert((${expression}) == ${value}, "");`,
});

/**
 * The claims that a record makes about its members.
 * @param {string} spelling
 * @param {CType} whole
 * @param {Set<unknown>} named The types that are checked under their own names.
 */
function* memberClaims(spelling, whole, named) {
  /** @type {(type: CType, path: string, base: number) => Generator<Claim>} */
  function* members(type, prefix, base) {
    for (const { name, type: member, offset } of type.fields ?? []) {
      const at = `${prefix}${name}`;
      const what = `${spelling}.${at}`;
      if (member.bitWidth !== undefined) {
        // A bit-field has no address, so its place is read from an object that has it all ones.
        const ones =
          member.kind === 'bool'
            ? true
            : /^(i|long)/.test(member.name)
              ? -1n
              : 2n ** BigInt(member.bitWidth) - 1n;
        const value = member.kind === 'integer' ? Number(ones) : ones;
        const bytes = Buffer.alloc(whole.size);
        type.encode({ [name]: value }).copy(bytes, base);
        yield {
          what: `the bits of ${what}`,
          code: `${spelling} value; } NAME = { "NAME;", { .${at} = -1 } };`,
          bytes,
        };
        continue;
      }
      yield equals(
        `the offset of ${what}`,
        `__builtin_offsetof(${spelling}, ${at})`,
        base + offset,
      );
      if (member.size === 0) continue;
      yield equals(`the size of ${what}`, `sizeof(((${spelling} *)0)->${at})`, member.size);
      let [inner, path] = [member, at];
      while (inner.kind === 'array' && inner.element) [inner, path] = [inner.element, `${path}[0]`];
      if (!named.has(inner)) yield* members(inner, `${path}.`, base + offset);
    }
  }
  yield* members(whole, '', 0);
}

/**
 * Every number, size and offset in a module, as C.
 * @param {Record<string, unknown>} exported
 * @param {string} preprocessed
 * @returns {Generator<Claim>}
 */
function* claimsOf(exported, preprocessed) {
  const tags = new Map(
    [
      ...preprocessed.matchAll(/\b(struct|union)\s+(?:__attribute__\s*\(\(.*?\)\)\s*)*(\w+)\s*\{/g),
    ].flatMap(([, keyword, tag]) => {
      const spelling = `${keyword} ${tag}`;
      return `${keyword}_${tag}` in exported
        ? [[`${keyword}_${tag}`, spelling]]
        : [[tag ?? '', spelling]];
    }),
  );
  const named = new Set(Object.values(exported));
  for (const [name, value] of Object.entries(exported)) {
    if (typeof value === 'number' || typeof value === 'bigint') {
      // A flag such as `1 << 31` is exported unsigned.
      const wide = `(sizeof(${name}) == 4 && ${value}ULL >> 31 == 1 ? (unsigned)(${name}) + 0ULL : (${name}) + 0ULL)`;
      yield { ...equals(name, wide, `${value}ULL`), what: `the constant ${name} = ${value}` };
    } else if (typeof value === 'function') {
      for (const first of [1, 5, 20]) {
        const args = Array.from({ length: value.length }, (_, index) => first + index);
        const call = `${name}(${args.join(', ')})`;
        yield equals(call, `(unsigned)(${call})`, value(...args).number);
      }
    } else if (value && typeof value === 'object' && 'forAbi' in value) {
      if ('number' in value) {
        yield equals(name, `(unsigned)(${name})`, value.number);
        continue;
      }
      const type = /** @type {CType} */ (/** @type {unknown} */ (value));
      const spelling = tags.get(name) ?? name;
      if (type.fields || type.size > 0)
        yield equals(`the size of ${spelling}`, `sizeof(${spelling})`, type.size);
      if (type.fields)
        yield equals(`the alignment of ${spelling}`, `_Alignof(${spelling})`, type.align);
      yield* memberClaims(spelling, type, named);
    }
  }
}

/**
 * Checks a module on one ABI. `wrong` has the claims that gcc contradicts, and `unknown` those
 * about names that the header does not have.
 * @param {{ source: string, includes: string, abi: string, flags?: string[] }} job
 *   `source` is the module as CommonJS, and `includes` the C that brings in its header.
 */
async function compareWithGcc({ source, includes, abi, flags = [] }) {
  const { stdout: preprocessed } = await gcc(abi, ['-E', '-P', ...flags], BASICS + includes);
  const claims = [...claimsOf(loadOn(source, abi), preprocessed)].map((claim, index) => {
    const code = claim.bytes
      ? `struct __attribute__((packed)) { char mark[32]; ${claim.code}`
      : claim.code;
    return {
      ...claim,
      mark: `claim_${index}_;`,
      code: claim.bytes ? code.replaceAll(/\bNAME\b/g, `claim_${index}_`) : code,
    };
  });
  const program = (/** @type {Claim[]} */ list) =>
    [BASICS + includes, '#line 1 "claims"', ...list.map(({ code }) => code), ''].join('\n');

  const { stderr, failed } = await gcc(abi, ['-fsyntax-only', ...flags], program(claims));
  /** @type {Map<Claim | undefined, string>} */
  const errors = new Map();
  for (const [, file, line, message = ''] of stderr.matchAll(
    /^(.*?):(\d+):(?:\d+:)? (?:fatal )?error: (.*)/gm,
  )) {
    if (file !== 'claims')
      throw new Error(`gcc cannot compile the header for ${abi}: ${file}:${line}: ${message}`);
    if (!errors.has(claims[Number(line) - 1])) errors.set(claims[Number(line) - 1], message);
  }
  if (failed && errors.size === 0) throw new Error(`gcc failed for ${abi}: ${stderr}`);
  const isWrong = (/** @type {Claim} */ claim) =>
    errors.get(claim)?.startsWith('static assertion failed');
  const wrong = claims.filter(isWrong).map(({ what }) => what);
  const unknown = claims
    .filter((claim) => errors.has(claim) && !isWrong(claim))
    .map((claim) => `${claim.what} (${errors.get(claim)})`);

  const bitFields = claims.filter((claim) => claim.bytes && !errors.has(claim));
  if (bitFields.length > 0) {
    const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-gcc-'));
    try {
      await gcc(abi, ['-c', '-o', path.join(dir, 'bits.o'), ...flags], program(bitFields));
      const object = fs.readFileSync(path.join(dir, 'bits.o'));
      for (const { what, mark, bytes = Buffer.alloc(0) } of bitFields) {
        const start = object.indexOf(mark) + 32;
        if (!object.subarray(start, start + bytes.length).equals(bytes)) wrong.push(what);
      }
    } finally {
      fs.rmSync(dir, { recursive: true });
    }
  }
  return { checked: claims.length - unknown.length, wrong, unknown };
}

module.exports = { ABIS: Object.keys(COMPILERS), compareWithGcc, loadOn };

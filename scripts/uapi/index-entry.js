'use strict';

// One header's part of the index behind lookupRequest. lib/core/request/lookup.ts describes the shape.

const { codeOf } = require('./headers');

const ABIS = ['x64', 'ia32', 'arm', 'arm64', 'riscv64'];

/** The requests that are older than the `_IO` macros, and so look like any other constant. */
const LEGACY = new Map([
  ['asm/ioctls.h', /^(TC|TIOCSER[GS]..)/],
  ['linux/cdrom.h', /^(CDROM|DVD_)/],
  ['linux/fb.h', /^FBIO/],
  ['linux/fd.h', /^FD[A-Z]/],
  ['linux/hdreg.h', /^HDIO_/],
  ['linux/kd.h', /^(KD[A-Z]|KIOC|[GP]IO_)/],
  ['linux/loop.h', /^LOOP_/],
  ['linux/lp.h', /^LP[A-Z]/],
  ['linux/sockios.h', /^SIO/],
  ['linux/vt.h', /^VT_/],
  ['linux/wireless.h', /^SIOC[GS]IW/],
  ['scsi/sg.h', /^SG_(IO$|[GS]ET_|EMULATED_|SCSI_RESET$|NEXT_)/],
]);

/** Numbers that are too large for `(type << 8) | nr` or too small are something else. */
const isLegacyNumber = (/** @type {number} */ number) => number >= 0x300 && number <= 0x8bff;

/**
 * Whether a constant is one of those.
 * @param {string} header
 * @param {string} name
 * @param {unknown} number
 */
function isLegacyRequest(header, name, number) {
  if (!LEGACY.get(header)?.test(name) || typeof number !== 'number') return false;
  return isLegacyNumber(number) && (header !== 'linux/cdrom.h' || number >> 8 === 0x53);
}

/**
 * @typedef {{ args?: number[], number: number }} NumberFact
 * @typedef {{ numbers?: NumberFact[], expression: { value?: unknown } }} Variant
 * @typedef {{ name: string, kind: string, variants: Map<string, Variant> }} Export
 * @typedef {{ requests: Record<string, unknown>, families?: Record<string, unknown> }} Entry
 */

/**
 * A number, or one for each ABI if they differ.
 * @param {Export} definition
 */
function numbersOf({ variants }) {
  const numbers = ABIS.map((abi) => {
    const variant = variants.get(abi);
    const number = variant?.numbers?.[0]?.number ?? variant?.expression.value;
    return typeof number === 'number' ? number : null;
  });
  return new Set(numbers).size === 1 ? numbers[0] : numbers;
}

/**
 * What each argument of a macro adds to its number, and how large the argument can be. Undefined
 * unless that is the same on every ABI.
 * @param {Export} definition
 */
function stepsOf({ name, variants }) {
  const all = [...variants.values()].map(({ numbers = [] }) => {
    const { args = [], number: first = 0 } = numbers[0] ?? {};
    return args.map((_, index) => {
      const one = numbers.find((fact) =>
        fact.args?.every((arg, at) => arg === Number(at === index)),
      );
      const step = (one?.number ?? NaN) - first;
      const room =
        step >= 0x10000 ? (0x3fff - ((first >> 16) & 0x3fff)) * 0x10000 : 0xff - (first & 0xff);
      // evdev's ranges follow each other closely, and only its header's comments say where they end.
      const limit = { EVIOCGBIT: 0x1f, EVIOCGABS: 0x3f, EVIOCSABS: 0x3f }[step === 1 ? name : ''];
      return [step, limit ?? Math.floor(room / step)];
    });
  });
  const usable = all[0]?.every(([step = 0, largest = 0]) => step > 0 && largest > 0);
  if (!usable || new Set(all.map(String)).size > 1) return undefined;
  return all[0];
}

/**
 * A header's requests.
 * @param {string} header
 * @param {Export[]} definitions All that the header defines.
 * @param {Set<string> | undefined} exported What its catalogue module exports, if it has one.
 * @returns {Entry}
 */
function indexEntry(header, definitions, exported) {
  const isFamily = (/** @type {Export} */ { variants }) =>
    [...variants.values()][0]?.numbers?.[0]?.args;
  const all = definitions.filter(
    ({ name, kind, variants }) =>
      kind === 'request' ||
      kind === 'number' ||
      isLegacyRequest(header, name, variants.get('x64')?.expression.value),
  );
  const requests = all.filter((definition) => !isFamily(definition));
  const families = all.filter(isFamily).flatMap((definition) => {
    // Macros such as `DRM_IO(nr)` make a header's requests, and are none themselves.
    const isHelper =
      /_IO[RW]*$/.test(definition.name) ||
      (!exported && codeOf(header).split(new RegExp(`\\b${definition.name}\\s*\\(`)).length > 2);
    const steps = isHelper ? undefined : stepsOf(definition);
    return steps ? [[definition.name, [numbersOf(definition), ...steps]]] : [];
  });
  return {
    requests: Object.fromEntries(requests.map((request) => [request.name, numbersOf(request)])),
    families: Object.fromEntries(families),
  };
}

/**
 * Source text for a header's entry, or undefined if it has no requests. A request that Linux has
 * dropped stays, since boards run old kernels for years.
 * @param {string} header
 * @param {Entry | undefined} now
 * @param {Entry | undefined} before What the index has had so far.
 * @param {Set<string> | undefined} exported What its catalogue module exports, if it has one.
 */
function printEntry(header, now, before, exported) {
  const requests = { ...before?.requests, ...now?.requests };
  const families = { ...before?.families, ...now?.families };
  const hasFamilies = Object.keys(families).length > 0;
  if (!exported && !hasFamilies && Object.keys(requests).length === 0) return undefined;
  const print = (/** @type {object} */ table) =>
    JSON.stringify(table)
      .replace(/(?<=[:,[])\d+/g, (digits) => `0x${Number(digits).toString(16)}`)
      .replace(/^\{(?!\})/, '{\n');
  const unbound = Object.keys(requests).filter((name) => exported && !exported.has(name));
  const parts = [
    exported && 'catalogued: true',
    `requests: ${print(requests)}`,
    unbound.length > 0 && `unbound: ${JSON.stringify(unbound)}`,
    hasFamilies && `families: ${print(families)}`,
  ];
  return `'${header}': {\n${parts.filter(Boolean).join(',\n')}}`;
}

module.exports = { indexEntry, LEGACY, printEntry };

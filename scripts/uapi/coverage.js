'use strict';

// Binds every header under linux/ that has a plain `_IO`, `_IOR`, `_IOW` or `_IOWR` macro, with no
// overrides but the includes in prerequisites.js, and compares each module with gcc on five ABIs. Prints how many requests are bound
// and why the rest are not. Given headers such as linux/kvm.h, it does only those.

const { requirePackages } = require('../debian-packages');
const { compareWithGcc } = require('./gcc');
const { codeOf, headersWithRequests, loadBindgen } = require('./headers');
const { overridesForWholeTree, PREREQUISITES } = require('./prerequisites');
const { includeFlags } = require('./sysroot');

const GOAL = 0.95;

/**
 * The plain requests in a header's text, whether or not the preprocessor would keep them.
 * @param {string} header
 */
function plainRequests(header) {
  const defines = codeOf(header).matchAll(/^\s*#\s*define\s+(\w+)\s+_IO(?:R|W|WR)?\s*\(/gm);
  return [...new Set([...defines].map(([, name = '']) => name))];
}

/**
 * @typedef {{ name: string, kind: string, notes: string[] }} Export
 * @typedef {{ definitions: Export[], omitted: { name: string, reason: string }[], abis: string[],
 *   unchecked: { abi: string, reason: string }[], basics: string[] }} Binding
 */

/**
 * Why a request is not bound with its type, or undefined if it is.
 * @param {Binding} binding
 * @param {string} request
 */
function whyNotBound({ definitions, omitted }, request) {
  const definition = definitions.find(({ name }) => name === request);
  if (definition?.kind === 'request') return undefined;
  if (definition) return `only its number is bound:${definition.notes[0]?.replace(/^[^:]*:/, '')}`;
  const reason = omitted.find(({ name }) => name === request)?.reason;
  return reason?.replace(/'[^']*'/g, "'...'") ?? 'the preprocessor skips its definition';
}

/** @param {string} header */
async function survey(header) {
  const { bindHeader, BindgenError, printModule } = loadBindgen();
  const requests = plainRequests(header);
  /** @type {Binding} */
  let binding;
  try {
    binding = await overridesForWholeTree(header, (overrides) => bindHeader(header, { overrides }));
  } catch (error) {
    if (!(error instanceof Error && error instanceof BindgenError)) throw error;
    const reason = error.message.split('\n').slice(0, 2).join(' ');
    return {
      header,
      missing: requests.map((name) => ({ name, reason })),
      byAddress: [],
      checked: 0,
      faults: [],
      unchecked: [],
    };
  }
  const source = printModule(binding, 'cjs', 'the coverage script');
  const names = [...(PREREQUISITES[header] ?? []), header];
  const includes = [...binding.basics, ...names.map((name) => `#include <${name}>`)].join('\n');
  const results = await Promise.all(
    binding.abis.map(async (abi) => ({
      abi,
      ...(await compareWithGcc({ source, includes, abi, flags: includeFlags(abi) })),
    })),
  );
  return {
    header,
    missing: requests.flatMap((name) => {
      const reason = whyNotBound(binding, name);
      return reason === undefined ? [] : { name, reason };
    }),
    byAddress: requests.filter((request) =>
      binding.definitions.some(
        ({ name, notes }) =>
          name === request && notes.some((note) => note.includes('takes an address')),
      ),
    ),
    checked: results.reduce((sum, { checked }) => sum + checked, 0),
    faults: results.flatMap(({ abi, wrong, unknown }) =>
      [...wrong, ...unknown].map((what) => `${header} on ${abi}: ${what}`),
    ),
    unchecked: binding.unchecked.map(({ abi, reason }) => `${header} on ${abi}: ${reason}`),
  };
}

async function main() {
  requirePackages(['host', 'abis']);
  const chosen = process.argv.slice(2);
  const headers = (chosen.length > 0 ? chosen : headersWithRequests('linux')).filter(
    (header) => plainRequests(header).length > 0,
  );
  const surveys = [];
  for (const header of headers) {
    if (process.stderr.isTTY)
      process.stderr.write(`\r\x1b[K${surveys.length + 1}/${headers.length} ${header}`);
    surveys.push(await survey(header));
  }
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');

  /** @type {Map<string, string[]>} */
  const reasons = new Map();
  const missing = surveys.flatMap((result) => result.missing);
  for (const { name, reason } of missing)
    reasons.set(reason, [...(reasons.get(reason) ?? []), name]);
  for (const [reason, names] of [...reasons].sort((a, b) => b[1].length - a[1].length)) {
    console.log(`${names.length} not bound, because ${reason}\n    ${names.join(' ')}`);
  }
  const byAddress = surveys.flatMap((result) => result.byAddress);
  console.log(
    `${byAddress.length} bound to take an address, as their macros name no type that is copied\n    ${byAddress.join(' ')}`,
  );
  for (const line of surveys.flatMap(({ unchecked }) => unchecked))
    console.log(`Does not compile: ${line}`);
  const faults = surveys.flatMap((result) => result.faults);
  for (const line of faults) console.log(`gcc disagrees: ${line}`);

  const total = headers.flatMap(plainRequests).length;
  const share = 1 - missing.length / total;
  const checked = surveys.reduce((sum, result) => sum + result.checked, 0);
  console.log(
    `\n${total - missing.length} of ${total} requests in ${headers.length} headers are bound (${(share * 100).toFixed(1)}%).`,
  );
  console.log(`gcc disagrees with ${faults.length} of ${checked} numbers, sizes and offsets.`);
  if (faults.length > 0 || !(share >= GOAL)) process.exitCode = 1;
}

void main();

'use strict';

// `npm run bench -- [--json] [--quick] [--against checkout] [case...]`. docs/performance.md describes the method.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { prepare } = require('../prepare');
const { run } = require('../run');
const { CASES } = require('./cases');
const { FOOTPRINTS, measureFootprint } = require('./footprints');
const { BARE_ADDON, PEERS, REFERENCE } = require('./peer');
const { race } = require('./race');

/** @typedef {import('./race').Result} Result */

/** @param {boolean} needsVm */
function setUp(needsVm) {
  prepare(needsVm ? ['vm'] : []);
  if (!fs.existsSync(path.join(PEERS, 'node_modules', '.package-lock.json'))) {
    run('npm', ['ci', '--no-audit', '--no-fund'], { cwd: PEERS, stdio: ['ignore', 2, 2] });
  }
  fs.mkdirSync(path.dirname(REFERENCE), { recursive: true });
  const flags = ['-O2', '-Wall', '-Wextra', '-Werror'];
  const addon = ['-shared', '-fPIC', `-I${path.resolve(process.execPath, '../../include/node')}`];
  run('cc', [...flags, '-o', REFERENCE, path.join(__dirname, 'reference.c')]);
  const sampling = path.join(__dirname, 'sampling.c');
  run('cc', [...flags, '-pthread', '-o', `${REFERENCE}-sampling`, sampling]);
  run('cc', [...flags, ...addon, '-o', BARE_ADDON, path.join(__dirname, 'bare.c')]);
}

/**
 * @param {string[]} args
 * @returns {Promise<Result[]>}
 */
async function raceInVm(args) {
  const { printProblems, runInVm } = require('../vm');
  const stdout = new (require('node:stream').PassThrough)();
  const output = require('node:stream/consumers').text(stdout);
  const streams = { stdout, stderr: process.stderr };
  const outcome = await runInVm([process.execPath, __filename, '--json', ...args], { streams });
  printProblems(outcome);
  if (outcome.status !== 0) throw new Error('The cases in the VM failed');
  stdout.end();
  return JSON.parse(await output).results;
}

/** @param {Result} result */
function print({ title, rows, verdicts }) {
  const digits = (/** @type {number} */ value) => value.toFixed(value >= 100 ? 0 : 2);
  console.log(`\n${title}`);
  for (const { contestant, figures } of rows) {
    const cells = Object.entries(figures).map(([name, { median, lowerQuartile, upperQuartile }]) =>
      `${name} ${digits(median)} (${digits(lowerQuartile)} to ${digits(upperQuartile)})`.padEnd(36),
    );
    console.log(`  ${contestant.padEnd(12)}${cells.join('').trimEnd()}`);
  }
  for (const { what, value, atMost } of verdicts) {
    const verdict = value <= atMost ? 'met' : 'MISSED';
    console.log(`  ${what}: ${digits(value)}, at most ${digits(atMost)}: ${verdict}`);
  }
}

async function main() {
  const flag = /** @type {const} */ ({ type: 'boolean', default: false });
  const { values, positionals } = parseArgs({
    options: { json: flag, quick: flag, against: { type: 'string' } },
    allowPositionals: true,
  });
  const names = [...CASES, ...FOOTPRINTS].map(({ name }) => name);
  const unknown = positionals.find((name) => !names.includes(name));
  if (unknown) throw new Error(`There is no case ${unknown}. The cases are ${names.join(', ')}`);
  const isChosen = (/** @type {{ name: string }} */ { name }) =>
    positionals.length === 0 || positionals.includes(name);

  const inVm = process.env.DEVNODE_VM === '1';
  const here = CASES.filter(isChosen).filter(({ node }) => inVm || !node);
  const forVm = CASES.filter(isChosen).filter((definition) => !here.includes(definition));
  if (inVm) fs.writeFileSync('/sys/kernel/debug/devnode_sample/recording', '0');
  else setUp(forVm.length > 0);

  /** @type {Result[]} */
  const results = [];
  const report = (/** @type {Result} */ result) => {
    // A quick run's times mean nothing.
    if (values.quick) result.verdicts = [];
    results.push(result);
    if (!values.json) print(result);
  };
  const machine = {
    cpu: os.cpus()[0]?.model,
    cores: os.cpus().length,
    linux: os.release(),
    node: process.version,
  };
  if (!values.json) console.log(`${Object.values(machine).join(', ')}. Medians, with quartiles.`);
  const against = values.against && path.resolve(values.against);
  for (const definition of here) report(await race(definition, values.quick, against));
  for (const definition of FOOTPRINTS.filter(isChosen))
    report(measureFootprint(definition, values.quick));
  if (forVm.length > 0) {
    const args = [...(values.quick ? ['--quick'] : []), ...forVm.map(({ name }) => name)];
    (await raceInVm(args)).forEach(report);
  }
  if (values.json) console.log(JSON.stringify({ machine, results }, null, 2));
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});

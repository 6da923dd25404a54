'use strict';

// Writes the shell scripts that tell the guest's init what one run is to do.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { SYSTEM_PATH } = require('./tool');

const SCRATCH = ['/tmp', '/var/tmp', '/run'];
const PASSED_VARIABLES = /^(CI|TERM|NO_COLOR|FORCE_COLOR|DEVNODE_\w+)$/;

/**
 * A command line in which every word reaches the command exactly as given.
 * @param {...string} words
 */
function line(...words) {
  return `${words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ')}\n`;
}

/**
 * The directories on the way to `target` that would keep an unprivileged user out, outermost first.
 * @param {string} target
 * @returns {string[]}
 */
function privateAncestors(target) {
  const parent = path.dirname(target);
  if (parent === target) return [];
  const isPrivate = (fs.statSync(target).mode & fs.constants.S_IXOTH) === 0;
  return [...privateAncestors(parent), ...(isPrivate ? [target] : [])];
}

/**
 * @param {import('./machine').Software} software
 * @param {string} workingDirectory
 */
function mountsScript({ root, modulesRoot, node }, workingDirectory = ROOT) {
  if (SCRATCH.includes(workingDirectory)) {
    throw new Error(
      `The guest has a ${workingDirectory} of its own. Run this in a project's folder.`,
    );
  }
  // In a workspace, the package and its neighbours are above the working directory.
  const packages = /^.*?\/node_modules(?=\/)/.exec(ROOT)?.[0] ?? ROOT;
  const needed = [
    workingDirectory,
    packages,
    path.join(ROOT, 'node_modules'),
    path.dirname(path.dirname(node)),
  ]
    .filter((directory) => fs.existsSync(directory))
    .map((directory) => fs.realpathSync(directory));
  // For /tmp/x/node the prefix would be all of the host's /tmp.
  const shared = needed
    .map((directory) => (SCRATCH.includes(directory) ? path.dirname(node) : directory))
    .filter((directory) => !['/', '/usr'].includes(directory));
  const inScratch = (/** @type {string} */ directory) =>
    SCRATCH.some((scratch) => directory.startsWith(`${scratch}/`));
  const closed = (/** @type {string} */ directory) =>
    privateAncestors(directory).filter(
      (ancestor) => ancestor === directory || (root === '/' && !inScratch(ancestor)),
    );

  const steps = [
    line('share', root, '/'),
    line('share', path.join(modulesRoot, 'lib/modules'), '/lib/modules'),
    ...SCRATCH.map((directory) => line('scratch', directory)),
  ];
  for (const directory of shared) {
    const closedAbove = closed(directory).filter((ancestor) => ancestor !== directory);
    steps.push(...closedAbove.map((ancestor) => line('open_up', ancestor)));
    steps.push(line('share', directory, directory));
    if (closed(directory).includes(directory)) steps.push(line('open_up', directory));
  }
  return [...new Set(steps)].join('');
}

/**
 * @param {string[]} command
 * @param {import('./machine').Software} software
 * @param {Pick<import('.').RunOptions, 'directory' | 'env' | 'terminal'>} options
 */
function commandScript(command, software, { directory = ROOT, env, terminal }) {
  const variables = {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([key]) => PASSED_VARIABLES.test(key)),
    ),
    PATH: `${path.dirname(software.node)}:${directory}/node_modules/.bin:${SYSTEM_PATH}`,
    HOME: '/tmp',
    LANG: 'C.UTF-8',
    DEVNODE_VM: '1',
    ...env,
  };
  const exported = Object.entries(variables).map(([key, value]) => `${key}=${value}`);
  const setup = `set -e\n${line('export', ...exported)}${line('cd', directory)}`;
  const run = line('exec', ...command);
  if (!terminal) return setup + run;
  // script(1) gives the command a terminal of its own, with line editing and job control.
  const resize = line('stty', 'rows', `${terminal.rows}`, 'columns', `${terminal.columns}`);
  return setup + line('exec', 'script', '-qefc', resize + run, '/dev/null');
}

/**
 * The scripts that load the user's modules, with the stock ones that they need, and unload them.
 * @param {import('./kernel-module').Module[]} modules
 */
function moduleScripts(modules) {
  const names = modules.map(({ name }) => name);
  const steps = modules.flatMap(({ name, depends }) => [
    ...depends.filter((one) => !names.includes(one)).map((one) => line('/sbin/modprobe', one)),
    line('load', name),
  ]);
  const unload = names.toReversed().map((name) => line('rmmod', name));
  return { load: steps.join(''), unload: unload.join('') };
}

module.exports = { commandScript, moduleScripts, mountsScript };

'use strict';

const { spawnSync } = require('node:child_process');

/** Debian leaves these off an ordinary user's PATH, and kmod's commands are there. */
const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

/**
 * Runs a host command with no shell and gives its output. A failure throws, with all it printed.
 * @param {string} command
 * @param {string[]} args
 * @param {{ cwd?: string }} [options]
 */
function tool(command, args, options = {}) {
  const env = { ...process.env, PATH: `${process.env.PATH}:${SYSTEM_PATH}` };
  const result = spawnSync(command, args, { ...options, env, encoding: 'utf8' });
  if (result.error) throw new Error(`Cannot run ${command}: ${result.error.message}`);
  if (result.status !== 0) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${result.stdout}${result.stderr}`);
  }
  return result.stdout;
}

module.exports = { SYSTEM_PATH, tool };

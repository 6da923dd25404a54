'use strict';

// `npm run test:sanitize [-- jest arguments]`: the threads of the native core under
// ThreadSanitizer, and the host tests under AddressSanitizer, UBSan and LeakSanitizer.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { prepare } = require('../prepare');
const { ROOT } = require('../run');
const { OUT, compileAddon, compileThreadTest } = require('./compile');

/** Host tests that never load the addon. */
const LEFT_OUT = [
  'tools/bindgen/command',
  'tools/bindgen/input',
  'tools/bindgen/output',
  'uapi/catalogue',
  'tools/cli/requests',
  'package/doc-links',
  'package/hovers',
  'package/typings',
];

const LOGS = path.join(OUT, 'logs');

/** GCC 12's sanitizers cannot start if the kernel randomises addresses as widely as newer ones do. */
const FIXED_ADDRESSES = spawnSync('setarch', ['-R', 'true']).status === 0 ? ['setarch', '-R'] : [];

/**
 * @param {string[]} command
 * @param {Record<string, string>} env
 */
function succeeds(command, env) {
  const [file = '', ...args] = [...FIXED_ADDRESSES, ...command];
  const options = { cwd: ROOT, env: { ...process.env, ...env } };
  return spawnSync(file, args, { ...options, stdio: 'inherit' }).status === 0;
}

/** LeakSanitizer cannot work under ptrace. Gives a folder whose `strace` turns it off. */
function wrapStrace() {
  const folder = path.join(OUT, 'bin');
  fs.mkdirSync(folder, { recursive: true });
  const script = '#!/bin/sh\nLSAN_OPTIONS=detect_leaks=0 exec /usr/bin/strace "$@"\n';
  fs.writeFileSync(path.join(folder, 'strace'), script, { mode: 0o755 });
  return folder;
}

/**
 * Every program that a test starts inherits this, but only Node.js is checked for leaks. Reports go
 * to files, so that none is missed in a child whose failure a test expects.
 */
function sanitizedEnvironment() {
  const library = execFileSync('g++', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim();
  fs.writeFileSync(path.join(OUT, `${path.basename(process.execPath)}.options`), 'detect_leaks=1');
  const log = `log_path='${LOGS}/report'`;
  return {
    DEVNODE_PREBUILD: OUT,
    LD_PRELOAD: library,
    PATH: `${wrapStrace()}:${process.env.PATH}`,
    ASAN_OPTIONS: [
      log,
      'detect_leaks=0',
      `include_if_exists='${OUT}/%b.options'`,
      'allocator_may_return_null=1',
      'detect_stack_use_after_return=1',
      'handle_sigbus=0',
      // Most of the time goes into Node's own allocations, in hundreds of short processes.
      'malloc_context_size=8',
      'quarantine_size_mb=32',
      // Reading Node's symbols would take seconds in each process. `withLines` reads the addon's.
      'symbolize=0',
    ].join(':'),
    // Node.js leaves memory of its own at exit, so the reports decide and not the exit status.
    LSAN_OPTIONS: 'exitcode=0',
    UBSAN_OPTIONS: `${log}:print_stacktrace=1:symbolize=0`,
  };
}

/** Every error that was reported, and every leak of memory that the addon allocated. */
function findings() {
  return fs.readdirSync(LOGS).flatMap((name) => {
    const report = fs.readFileSync(path.join(LOGS, name), 'utf8');
    if (/ERROR: AddressSanitizer|runtime error:|CHECK failed/.test(report)) return [report];
    return report.split('\n\n').filter((part) => {
      const frames = part.split('\n').filter((line) => /^ +#\d/.test(line));
      const allocator = frames.find((frame) => !/\/lib(asan|stdc\+\+|c)\.so/.test(frame));
      return / leak of /.test(part) && allocator?.includes('devnode.node');
    });
  });
}

/**
 * Puts source lines in the place of the addon's addresses.
 * @param {string} report
 */
function withLines(report) {
  return report.replace(/\((\S+devnode\.node)\+(0x\w+)\)/g, (_, file, address) =>
    execFileSync('addr2line', ['-ips', '-e', file, address], { encoding: 'utf8' }).trim(),
  );
}

async function main() {
  prepare(['host']);
  const [addon, threadTest] = await Promise.all([compileAddon(), compileThreadTest()]);
  if (!succeeds([threadTest], { TSAN_OPTIONS: 'halt_on_error=1' })) {
    throw new Error('The thread test failed.');
  }

  fs.rmSync(LOGS, { recursive: true, force: true });
  fs.mkdirSync(LOGS);
  const env = sanitizedEnvironment();
  const check =
    "require('devnode').openSync('/dev/null'); " +
    "assert(fs.readFileSync('/proc/self/maps').includes(process.argv[1]))";
  if (!succeeds([process.execPath, '-e', check, addon], env)) {
    throw new Error('The library does not load the sanitized addon.');
  }
  const jest = [path.join(ROOT, 'node_modules', '.bin', 'jest'), ...process.argv.slice(2)];
  // The flag replaces the configuration's patterns.
  const { testPathIgnorePatterns } = require('../../jest.config').projects[1] ?? {};
  const ignored = [
    ...(testPathIgnorePatterns ?? []),
    ...LEFT_OUT.map((name) => `/test/${name}\\.test\\.js$`),
  ].map((pattern) => `--testPathIgnorePatterns=${pattern}`);
  const passed = succeeds([process.execPath, ...jest, '--selectProjects=host', ...ignored], env);
  const found = findings();
  for (const report of found.slice(0, 5)) console.error(`${withLines(report)}\n`);
  if (found.length > 0) throw new Error(`The sanitizers made ${found.length} reports, in ${LOGS}.`);
  if (!passed) throw new Error('The host tests failed under the sanitizers.');
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});

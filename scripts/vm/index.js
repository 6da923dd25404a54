'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../run');
const { Channel } = require('./channel');
const { serveControl } = require('./control');
const { makeInitramfs } = require('./initramfs');
const { commandScript, moduleScripts, mountsScript } = require('./job');
const { buildModules, prepareModules } = require('./kernel-module');
const { takeLock } = require('./lock');
const { findMachine } = require('./machine');
const { Monitor } = require('./monitor');
const { startQemu } = require('./qemu');
const { converse } = require('./session');
const { UsbSerial } = require('./usb-serial');
const { findProblems } = require('./verdict');

/** The exit status of a run in which the VM itself failed, as with timeout(1) and env(1). */
const VM_FAILED = 125;
const SAMPLE_MODULE = path.join(ROOT, 'scripts/vm/sample-module');
const DEFAULT_TIMEOUT_SECONDS = 1800;
const BOOT_SECONDS = 180;

/**
 * @typedef {object} RunOptions
 * @property {import('./machine').Machine} [machine]
 * @property {import('./session').Streams} [streams] By default this process's two outputs.
 * @property {string} [directory] Where the command runs. By default the package's root.
 * @property {string[]} [modules] Folders of sources and .ko files, to load beside the sample module.
 * @property {Record<string, string>} [env] Added to the command's environment.
 * @property {{ rows: number, columns: number }} [terminal] Runs the command on a terminal.
 * @property {number} [timeout] Seconds that the command may take. 0 is no limit.
 * @property {() => void} [onStart] Called when the guest has booted.
 * @property {Record<string, (...numbers: number[]) => unknown>} [requests] More control requests.
 */

/**
 * @typedef {object} RunResult
 * @property {number} status The command's, or 125 if there are problems.
 * @property {string[]} problems
 * @property {string} log The guest's console, and what QEMU printed.
 */

function defaultTimeout() {
  const seconds = Number(process.env.DEVNODE_VM_TIMEOUT || DEFAULT_TIMEOUT_SECONDS);
  if (seconds >= 0 && seconds <= 86_400) return seconds;
  throw new Error('DEVNODE_VM_TIMEOUT must be from 0 to 86400 seconds');
}

/** A directory for one run's files, which is removed also when a signal ends this process. */
function temporaryDirectory() {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-vm-'));
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const dispose = () => {
    for (const signal of signals) process.off(signal, onSignal);
    fs.rmSync(directory, { recursive: true, force: true });
  };
  const onSignal = (/** @type {NodeJS.Signals} */ signal) => {
    dispose();
    process.exit(128 + os.constants.signals[signal]);
  };
  for (const signal of signals) process.on(signal, onSignal);
  return { directory, dispose };
}

/**
 * Boots the guest and sees it through to its end.
 * @param {import('./machine').Machine} machine
 * @param {{ directory: string, image: string, initramfs: string }} files
 * @param {RunOptions} options
 * @returns {Promise<import('./verdict').Outcome>}
 */
async function boot(machine, { directory, image, initramfs }, options) {
  const {
    timeout = defaultTimeout(),
    streams = { stdout: process.stdout, stderr: process.stderr },
  } = options;
  const names = ['monitor', 'echo', 'uart', 'stdin', 'stdout', 'stderr', 'control', 'status'];
  const channels = names.map((name) => new Channel(directory, name));
  const [monitor, echo, uart, ...ports] = channels;
  const [stdin, stdout, stderr, control, status] = ports;
  const adapter = new UsbSerial(echo);
  uart.onConnection((socket) => socket.on('data', (data) => socket.write(data)));
  const logFile = path.join(directory, 'console');
  fs.writeFileSync(logFile, '');

  const devices = [...adapter.qemuArgs, ...uart.qemuArgs];
  const qemu = startQemu(machine, { image, initramfs, logFile, monitor, ports, devices });
  /** @type {import('./verdict').Outcome} */
  const outcome = { log: '' };
  qemu.stderr.on('data', (data) => (outcome.log += data));
  const stop = () => qemu.kill('SIGKILL');
  const stopAfter = (/** @type {number} */ seconds) =>
    setTimeout(() => {
      outcome.timedOutAfter = seconds;
      stop();
    }, seconds * 1000);
  let timer = stopAfter(BOOT_SECONDS);
  const onStart = () => {
    clearTimeout(timer);
    if (timeout > 0) timer = stopAfter(timeout);
    options.onStart?.();
  };

  void monitor.socket.then(async (socket) => {
    const qmp = new Monitor(socket);
    serveControl(await control.socket, {
      'unplug-usb-serial': () => adapter.unplug(qmp),
      'plug-usb-serial': () => adapter.plug(qmp),
      'tests-done': () => {},
      ...options.requests,
    });
  });
  converse({ stdin, stdout, stderr, status }, streams, onStart)
    .then((report) => (outcome.report = report))
    .then(stop, stop);

  try {
    const [, signal] = await once(qemu, 'close');
    if (signal && signal !== 'SIGKILL') outcome.log += `QEMU died of ${signal}\n`;
  } finally {
    clearTimeout(timer);
    for (const channel of channels) channel.dispose();
  }
  outcome.log += fs.readFileSync(logFile, 'utf8');
  return outcome;
}

/**
 * Runs a command in a fresh guest that has the sample module loaded.
 * @param {string[]} command
 * @param {RunOptions} [options]
 * @returns {Promise<RunResult>}
 */
async function runInVm(command, options = {}) {
  const machine = options.machine ?? findMachine();
  const software = await machine.prepare();
  const mounts = mountsScript(software, options.directory);
  const modules = prepareModules(options.modules ?? [], machine, software);
  const [sample] = buildModules(SAMPLE_MODULE, machine, software, ['W=1']);
  const archive = makeInitramfs(software, {
    mounts,
    ...moduleScripts(modules),
    ...Object.fromEntries(modules.map(({ name, file }) => [`${name}.ko`, fs.readFileSync(file)])),
    command: commandScript(command, software, options),
    'devnode_sample.ko': fs.readFileSync(sample),
  });

  const lock = await takeLock();
  const { directory, dispose } = temporaryDirectory();
  try {
    const initramfs = path.join(directory, 'initramfs');
    fs.writeFileSync(initramfs, archive);
    const outcome = await boot(machine, { directory, image: software.image, initramfs }, options);
    const problems = findProblems(outcome);
    const status = outcome.report && problems.length === 0 ? outcome.report.status : VM_FAILED;
    return { status, problems, log: outcome.log };
  } finally {
    dispose();
    lock.dispose();
  }
}

/**
 * Prints what went wrong with a run, if anything did.
 * @param {RunResult} result
 */
function printProblems({ problems, log }) {
  if (problems.length === 0) return;
  if (log !== '') console.error(`vm: the guest's console:\n${log}`);
  for (const problem of problems) console.error(`vm: ${problem}`);
}

module.exports = { VM_FAILED, printProblems, runInVm };

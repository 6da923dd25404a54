'use strict';

const { IS_CHECKOUT } = require('./cache');

/**
 * Everything that differs between the machines the VM can emulate.
 * @typedef {object} Machine
 * @property {string} name
 * @property {string} qemu The emulator's command.
 * @property {(options: { kvm: boolean }) => string[]} qemuArgs Board and CPU. It must have PCI,
 * and a serial port on the chardev `console`. It may have another on `uart`, whose far end echoes.
 * @property {string[]} kernelArgs Must name the console.
 * @property {string[]} makeArgs What kbuild needs to build for this machine.
 * @property {string} compiler Compiles C programs for this machine.
 * @property {() => Promise<Software>} prepare Fetches what is not in the cache yet.
 */

/**
 * What a machine runs, as paths on the host.
 * @typedef {object} Software
 * @property {string} release The kernel's `uname -r`.
 * @property {string} version Changes whenever the kernel or its headers do.
 * @property {string} image For QEMU's `-kernel`.
 * @property {string} modulesRoot Holds lib/modules/<release>, indexed by depmod.
 * @property {string} headers The kbuild tree for that kernel.
 * @property {string} busybox A static binary.
 * @property {string} root The guest's root directory, which needs kmod and a /lib/modules.
 * @property {string} node The guest's Node.js binary.
 */

/**
 * The ARM guests run binaries that only a checkout can build.
 * @type {Machine[]}
 */
const MACHINES = [...require('./machines/pc'), ...(IS_CHECKOUT ? require('./machines/arm') : [])];

/** The machine of that name; by default the one that DEVNODE_VM_MACHINE names, or amd64. */
function findMachine(name = process.env.DEVNODE_VM_MACHINE || 'amd64') {
  const found = MACHINES.find((machine) => machine.name === name);
  if (found) return found;
  const names = MACHINES.map((machine) => machine.name).join(', ');
  throw new Error(`No machine is called ${name}. Choose from: ${names}`);
}

module.exports = { findMachine };

'use strict';

/**
 * Everything that differs between the machines the VM can emulate.
 * @typedef {object} Machine
 * @property {string} name
 * @property {string} qemu The emulator's command.
 * @property {(options: { kvm: boolean }) => string[]} qemuArgs Board and CPU. It must have PCI.
 * @property {string[]} kernelArgs Must name the console, which is QEMU's first serial port.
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

/** @type {Record<string, Machine>} */
const MACHINES = { amd64: require('./machines/amd64'), armhf: require('./machines/armhf') };

/** The machine of that name; by default the one that DEVNODE_VM_MACHINE names, or amd64. */
function findMachine(name = process.env.DEVNODE_VM_MACHINE || 'amd64') {
  if (Object.hasOwn(MACHINES, name)) return MACHINES[name];
  throw new Error(`No machine is called ${name}. Choose from: ${Object.keys(MACHINES).join(', ')}`);
}

module.exports = { findMachine };

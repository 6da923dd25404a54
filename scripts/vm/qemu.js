'use strict';

const { spawn } = require('node:child_process');
const os = require('node:os');

const KERNEL_ARGS = [
  // Any crash ends QEMU, through -no-reboot.
  ...['panic=-1', 'oops=panic'],
  // The console gets warnings and worse.
  'loglevel=5',
  // A busy host looks like a stuck CPU from inside. The run's own timeout catches real hangs.
  ...['nosoftlockup', 'rcupdate.rcu_cpu_stall_suppress=1'],
  // These cost an emulated CPU much and protect nothing here.
  ...['mitigations=off', 'nokaslr', 'init_on_alloc=0', 'cryptomgr.notests', 'audit=0'],
];

/**
 * Starts QEMU, with no network and with the host's files read-only.
 * @param {import('./machine').Machine} machine
 * @param {object} options
 * @param {string} options.image
 * @param {string} options.initramfs
 * @param {string} options.logFile Receives the console.
 * @param {import('./channel').Channel} options.monitor
 * @param {import('./channel').Channel[]} options.ports Appear in the guest's /dev/virtio-ports.
 * @param {string[]} options.devices Further arguments.
 */
function startQemu(machine, { image, initramfs, logFile, monitor, ports, devices }) {
  const kvm = process.env.DEVNODE_VM_KVM === '1';
  const cpus = process.env.DEVNODE_VM_CPUS || String(Math.min(2, os.availableParallelism()));
  const args = [
    ...['-nodefaults', '-no-user-config', '-no-reboot', '-display', 'none', '-nic', 'none'],
    ...['-accel', kvm ? 'kvm' : 'tcg,thread=multi', '-smp', cpus, '-m', '2048'],
    ...machine.qemuArgs({ kvm }),
    ...['-kernel', image, '-initrd', initramfs],
    ...['-append', [...KERNEL_ARGS, ...machine.kernelArgs].join(' ')],
    ...['-chardev', `file,id=console,path=${logFile.replaceAll(',', ',,')}`],
    ...[...monitor.qemuArgs, '-mon', `chardev=${monitor.name},mode=control`],
    ...['-fsdev', 'local,id=host,path=/,readonly=on,security_model=none,multidevs=remap'],
    ...['-device', 'virtio-9p-pci,fsdev=host,mount_tag=host'],
    ...['-device', `virtio-serial-pci,max_ports=${ports.length + 1}`],
    ...ports.flatMap(({ name, qemuArgs }) => [
      ...qemuArgs,
      ...['-device', `virtserialport,chardev=${name},name=${name}`],
    ]),
    ...devices,
  ];
  // setpriv sees to it that QEMU does not outlive this process, however that ends.
  return spawn('setpriv', ['--pdeathsig', 'KILL', machine.qemu, ...args], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
}

module.exports = { startQemu };

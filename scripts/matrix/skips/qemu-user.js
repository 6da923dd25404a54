'use strict';

// The host tests that are left out under qemu-user, and why. The emulator answers ENOSYS to any
// ioctl that it does not know. On the armhf kernel the VM's tests make those calls for real.

/** @type {import('.').Skip[]} */
module.exports = [
  {
    reason: 'it loads a library that is compiled for the host',
    tests: { 'core/device/mapping': ['only if its memory has gone'] },
  },
  {
    reason: 'qemu-user does not pass on TCGETS2 and TCSETS2',
    tests: {
      'core/device/ioctl': [
        'termios reads what stty set',
        'termios stty sees a speed',
        'termios takes any speed',
        'termios flush discards input',
        'changes of settings that wait for output keep their order',
      ],
      'core/faults': ['a storm of signals'],
      'core/random-operations': 'all',
      'core/device/read-write': ['both directions run at once', 'Ctrl-D is end of file'],
    },
  },
  {
    reason: 'qemu-user does not pass on TIOCGEXCL, which an exclusive open of a terminal needs',
    tests: {
      'tools/cli/ioctl': ['--exclusive names the holder'],
      'tools/cli/transfers': ['Ctrl-C ends a sleeping read, and gives up --exclusive'],
      'package/doc-examples': ['docs/exclusive.md:'],
      'core/device/exclusive': [
        'a terminal gets flock and TIOCEXCL',
        'a conflict is EBUSY, names the holder',
        "another program's TIOCEXCL stops even root",
        'of many simultaneous opens exactly one wins',
        'process.exit() undoes the guards',
        'after SIGKILL of the holder',
        'a lock file is removed again when a later guard fails',
      ],
      'core/faults': ['EMFILE at any step of an open'],
      'core/device/lifetime': [
        'Workers several use devices at once',
        'Workers terminate() in mid-call',
      ],
      'core/device/open': ['failed opens leak no fd and no thread'],
    },
  },
  {
    reason: 'opening a serial port needs TIOCGEXCL, TCGETS2 and TCSETS2, which qemu-user lacks',
    tests: {
      'tools/cli/serial': 'all',
      'compat/bindings': 'all',
      'compat/serialport': 'all',
      'package/loading': ['which a port with a path does not make'],
      'testing/tracing': ['those that strace sees'],
      'package/doc-examples': ['docs/serial.md:', 'docs/serialport.md:'],
      'classes/serial/io': 'all',
      'classes/serial/settings': 'all',
    },
  },
  {
    reason: 'qemu-user answers an unknown request itself, with ENOSYS in place of ENOTTY',
    tests: {
      'tools/cli/ioctl': ['a request that may need it gets write access'],
      'package/doc-examples': ['docs/errors.md:'],
      'core/device/sample': ["at a hang-up, a driver's error"],
      'testing/tracing': ['a subscriber gets the calls'],
      'core/device/ioctl': [
        'ENOTTY names the request and the driver',
        'of several stops at the first error',
      ],
    },
  },
  {
    reason: 'a memory limit falls on the emulator, which has reserved the memory already',
    tests: {
      'core/faults': ['no memory for a frame or a mapping', 'whose result finds no memory'],
    },
  },
  {
    reason: 'the kernel runs the emulator, so it does not keep writers from the Node.js binary',
    tests: { 'tools/cli/ioctl': ['a refused open moves on to less access'] },
  },
  {
    reason: 'strace sees the system calls of the emulator, and of the script that starts it',
    tests: { 'core/discovery/discovery': ['listing needs no udevadm'] },
  },
  {
    reason: 'Vitest has a native part, which npm installs only for the CPU of the host',
    tests: { 'package/environments': ["by Vitest's too"], 'testing/simulation': ['under Vitest'] },
  },
  {
    reason: 'these test compilers and their output, not the addon, and take too long there',
    tests: {
      'tools/bindgen/command': 'all',
      'tools/bindgen/input': 'all',
      'tools/bindgen/output': 'all',
      'tools/bindgen/vendors': 'all',
      'tools/cli/headers': 'all',
      'tools/cli/requests': 'all',
      'package/hovers': 'all',
      'uapi/catalogue': 'all',
      'package/typings': 'all',
      'package/doc-examples': ['every example compiles'],
    },
  },
];

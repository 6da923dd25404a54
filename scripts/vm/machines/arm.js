'use strict';

// QEMU's `virt` board, with a 32-bit or a 64-bit ARM CPU.

const { requirePackages } = require('../../debian-packages');
const { armNodeBinary } = require('../../matrix/nodes');
const { debianKernel } = require('../debian-kernel');
const { foreignRoot } = require('../foreign-root');

const TRIPLES = { armhf: 'arm-linux-gnueabihf', arm64: 'aarch64-linux-gnu' };

/** The board's own GPIO controller would be gpiochip0. */
const PL061 = 'pl061_gpio_driver_init';
/** Other boards' UART drivers, which would use up the major numbers down to the sample module's. */
const ARM64_UARTS = [
  ...['lpuart_serial_init', 'msm_serial_init', 'mvebu_uart_init'],
  ...['qcom_geni_serial_init', 'tegra_uart_init'],
];
const ARMHF_UARTS = [
  ...['arc_serial_init', 'meson_uart_init', 'serial_omap_init'],
  ...['stm32_usart_init', 'tegra_uart_init', 'vt8500_serial_init'],
];

/**
 * The part of a machine that follows from its kernel and the CPU that its programs are for.
 * @param {import('../debian-kernel').Flavour} flavour
 * @param {keyof typeof TRIPLES} programs
 */
function system(flavour, programs) {
  return {
    makeArgs: flavour.makeArgs,
    compiler: `${TRIPLES[programs]}-gcc`,
    async prepare() {
      requirePackages(['vm', 'prebuild', 'matrix']);
      const node = armNodeBinary(programs === 'armhf' ? 'armv7' : 'arm64');
      return { ...debianKernel(flavour), ...foreignRoot(programs, node) };
    },
  };
}

const ARMMP = {
  architecture: 'armhf',
  name: 'armmp',
  makeArgs: ['ARCH=arm', `CROSS_COMPILE=${TRIPLES.armhf}-`],
};

const ARM64_4K = {
  architecture: 'arm64',
  name: '6.12-arm64',
  makeArgs: ['ARCH=arm64', `CROSS_COMPILE=${TRIPLES.arm64}-`],
};

const ARM64_16K = { ...ARM64_4K, name: '6.12-arm64-16k' };

/** The CPU of a Raspberry Pi 5. The board has one PL011, so the console is a PCI card. */
const ARM64_BOARD = {
  qemu: 'qemu-system-aarch64',
  qemuArgs: () => [
    ...['-machine', 'virt', '-cpu', 'cortex-a76'],
    ...['-device', 'pci-serial,chardev=console', '-serial', 'chardev:uart'],
  ],
  // iomem=relaxed lets the tests read the PL011's registers while its driver has them.
  kernelArgs: ['console=ttyS0', `initcall_blacklist=${[PL061, ...ARM64_UARTS]}`, 'iomem=relaxed'],
};

/** @type {import('../machine').Machine[]} */
module.exports = [
  {
    name: 'armhf',
    qemu: 'qemu-system-arm',
    // Without LPAE the kernel reaches PCI only if it lies below 4 GiB.
    qemuArgs: () => [
      ...['-machine', 'virt,highmem=off', '-cpu', 'cortex-a15'],
      ...['-serial', 'chardev:console'],
    ],
    kernelArgs: ['console=ttyAMA0', `initcall_blacklist=${[PL061, ...ARMHF_UARTS]}`],
    ...system(ARMMP, 'armhf'),
  },
  { name: 'arm64-16k', ...ARM64_BOARD, ...system(ARM64_16K, 'arm64') },
  // Debian aligns its armhf C library to 4 KiB, so a kernel with larger pages cannot load it.
  { name: 'armhf-on-arm64', ...ARM64_BOARD, ...system(ARM64_4K, 'armhf') },
];

import { existsSync } from 'node:fs';
import { type Abi, hostAbi } from 'devnode';

/** How to compile for one ABI. */
export interface Target {
  readonly abi: Abi;
  /** Debian's name for it, which clang accepts too. */
  readonly triple: string;
  /** Its folder under /usr/include. */
  readonly multiarch: string;
  /** The Debian architecture, as in `libc6-dev-armhf-cross`. */
  readonly debian: string;
  readonly wordSize: 4 | 8;
  /** What `__attribute__((aligned))` with no number means. */
  readonly largestAlign: number;
}

const target = (abi: Abi, triple: string, debian: string, wordSize: 4 | 8): Target => ({
  abi,
  triple,
  multiarch: triple.replace('i686', 'i386'),
  debian,
  wordSize,
  largestAlign: abi === 'arm' ? 8 : 16,
});

/** Every ABI that a generated module is right on. */
export const TARGETS: readonly Target[] = [
  target('x64', 'x86_64-linux-gnu', 'amd64', 8),
  target('ia32', 'i686-linux-gnu', 'i386', 4),
  target('arm', 'arm-linux-gnueabihf', 'armhf', 4),
  target('arm64', 'aarch64-linux-gnu', 'arm64', 8),
  target('riscv64', 'riscv64-linux-gnu', 'riscv64', 8),
];

/** The folder of headers that all ABIs share. `DEVNODE_SYSROOT` moves it, with the others. */
export function sharedIncludeDir(): string {
  return `${process.env.DEVNODE_SYSROOT ?? ''}/usr/include`;
}

/**
 * The system's include folders for a target, or undefined if its `asm/` and C library are not
 * installed. `linux/` always comes from the shared folder: a cross package may hold another
 * kernel version, which would show up as a difference between ABIs.
 */
export function systemIncludeDirs({ abi, triple, multiarch }: Target): string[] | undefined {
  const shared = sharedIncludeDir();
  const own = [`${shared}/${multiarch}`, `${shared}/../${triple}/include`];
  // Outside Debian's family the host's own parts are in the shared folder, and would hide others.
  if (existsSync(`${shared}/bits`) && !own.some((dir) => existsSync(`${dir}/bits`))) {
    return abi === hostAbi && existsSync(`${shared}/asm`) ? [shared] : undefined;
  }
  const dirs = own.filter((dir) => existsSync(dir));
  const has = (part: string) => dirs.some((dir) => existsSync(`${dir}/${part}`));
  if (!has('asm') || !has('bits')) return undefined;
  return abi !== hostAbi && existsSync(`${shared}/bits`) ? [...dirs, shared] : [shared, ...dirs];
}

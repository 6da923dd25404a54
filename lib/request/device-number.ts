import { checkBigInteger, checkInteger } from '../arguments/check';

// glibc's dev_t, from the top: 20 bits of major, 24 of minor, 12 of major, 8 of minor.

function checkDevice(rdev: unknown): bigint {
  return checkBigInteger(rdev, 'rdev', 0n, 0xffff_ffff_ffff_ffffn);
}

/** `major(3)`: the driver's half of a device number. */
export function major(rdev: number | bigint): number {
  const bits = checkDevice(rdev);
  return Number(((bits >> 32n) & 0xffff_f000n) | ((bits >> 8n) & 0xfffn));
}

/** `minor(3)`: the half of a device number that tells a driver's devices apart. */
export function minor(rdev: number | bigint): number {
  const bits = checkDevice(rdev);
  return Number(((bits >> 12n) & 0xffff_ff00n) | (bits & 0xffn));
}

/**
 * `makedev(3)`. The result is a number, as `fs.Stats.rdev` is, for every device that Linux can
 * have. From a major of 2^21 on, where a number would not be exact, it is a bigint.
 */
export function makedev(major: number, minor: number): number | bigint {
  const high = BigInt(checkInteger(major, 'major', 0, 0xffff_ffff));
  const low = BigInt(checkInteger(minor, 'minor', 0, 0xffff_ffff));
  const majorBits = ((high & 0xffff_f000n) << 32n) | ((high & 0xfffn) << 8n);
  const bits = majorBits | ((low & 0xffff_ff00n) << 12n) | (low & 0xffn);
  return bits <= Number.MAX_SAFE_INTEGER ? Number(bits) : bits;
}

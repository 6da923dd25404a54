import { checkBigInteger, checkInteger } from '../arguments/check';

// glibc's dev_t, from the top: 20 bits of major, 24 of minor, 12 of major, 8 of minor.

function checkDevice(rdev: unknown): bigint {
  return checkBigInteger(rdev, 'rdev', 0n, 0xffff_ffff_ffff_ffffn);
}

/** The major of a device number such as `fs.Stats.rdev`. It says which driver has the device. */
export function major(rdev: number | bigint): number {
  const bits = checkDevice(rdev);
  return Number(((bits >> 32n) & 0xffff_f000n) | ((bits >> 8n) & 0xfffn));
}

/** The minor of a device number such as `fs.Stats.rdev`. It tells one driver's devices apart. */
export function minor(rdev: number | bigint): number {
  const bits = checkDevice(rdev);
  return Number(((bits >> 12n) & 0xffff_ff00n) | (bits & 0xffn));
}

/**
 * The device number with this major and minor, as makedev(3) gives it. The result is a number, like
 * `fs.Stats.rdev`, for every device that Linux can have. From a major of 2^21 on, where a number
 * would not be exact, it is a bigint.
 */
export function makedev(major: number, minor: number): number | bigint {
  const high = BigInt(checkInteger(major, 'major', 0, 0xffff_ffff));
  const low = BigInt(checkInteger(minor, 'minor', 0, 0xffff_ffff));
  const majorBits = ((high & 0xffff_f000n) << 32n) | ((high & 0xfffn) << 8n);
  const bits = majorBits | ((low & 0xffff_ff00n) << 12n) | (low & 0xffn);
  return bits <= Number.MAX_SAFE_INTEGER ? Number(bits) : bits;
}

// Pixel formats by their four characters, spelt as v4l2-ctl has them but without padding.

import { checkString, show } from '../../core/arguments/check';

const BIG_ENDIAN = 0x8000_0000;

export function fourccName(code: number): string {
  const characters = [0, 8, 16, 24].map((shift) => (code >>> shift) & 0x7f);
  return String.fromCharCode(...characters).trimEnd() + (code & BIG_ENDIAN ? '-BE' : '');
}

export function checkFourcc(value: unknown): number {
  const [, name, suffix] = /^([ -~]{1,4}?)(-BE)?$/.exec(checkString(value, 'pixelFormat')) ?? [];
  if (name === undefined) {
    throw new TypeError(`pixelFormat must be a code such as 'YUYV' or 'MJPG', not ${show(value)}`);
  }
  return Buffer.from(name.padEnd(4)).readUInt32LE() + (suffix ? BIG_ENDIAN : 0);
}

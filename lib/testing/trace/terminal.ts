// A terminal's settings in the form that the addon takes and gives, which native/terminal.h has.

import { bytes, struct, type Termios, u32 } from 'devnode';

const WORDS = { c_iflag: u32, c_oflag: u32, c_cflag: u32, c_lflag: u32, c_line: u32 };
const FIELDS = { ...WORDS, c_ispeed: u32, c_ospeed: u32, c_cc: bytes(19) };
const SETTINGS = struct({ given: u32, ...FIELDS });

/** The request that each `when` of `setTermios` stands for. */
export const SET_REQUESTS = ['TCSETS2', 'TCSETSW2', 'TCSETSF2'] as const;

export function decodeTermios(settings: Uint8Array): Termios {
  const { given, c_cc, ...words } = SETTINGS.decode(settings);
  void given;
  return { ...words, c_cc: [...c_cc] };
}

/** Only the fields that are to be set. */
export function decodeChange(settings: Uint8Array): Partial<Termios> {
  const { given } = SETTINGS.decode(settings);
  const fields = Object.entries(decodeTermios(settings));
  return Object.fromEntries(fields.filter((_, index) => given & (1 << index)));
}

export function encodeTermios(termios: Termios): Buffer {
  return SETTINGS.encode({ ...termios, c_cc: Uint8Array.from(termios.c_cc) });
}

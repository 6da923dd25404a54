import type { DeviceError } from 'devnode';
import { quote } from '../../core/arguments/check';
import { isDriverError, reword } from '../handle/failure';
import type { GpioLineInfo } from './info';

const HINTS: Record<string, string> = {
  EINVAL: "The chip lacks one of them, or the kernel does: the clock 'realtime' needs Linux 5.11.",
  ENXIO: 'Edges and debouncing need an interrupt, which this line does not have.',
  EOPNOTSUPP: "The chip lacks one of them, or the clock 'hardware' has no timestamp engine.",
};

/** The error to throw for settings that a request or a reconfiguration could not make. */
export function explainConfig(error: unknown, path: string): unknown {
  if (!isDriverError(error)) return error;
  const hint = HINTS[error.code === 'ENOTSUP' ? 'EOPNOTSUPP' : error.code];
  return hint ? reword(error, "the driver refused the lines' settings", { path, hint }) : error;
}

/** `EBUSY`, with who has each of the lines. */
export function explainBusy(error: DeviceError, lines: GpioLineInfo[]): DeviceError {
  const taken = lines
    .filter(({ used }) => used)
    .map(({ offset, name, consumer }) => {
      const line = name ? `line ${offset} (${quote(name)})` : `line ${offset}`;
      return `${line} is used by ${consumer ? quote(consumer) : 'the kernel'}`;
    });
  if (taken.length === 0) return error;
  return reword(error, taken.join(', '), { hint: 'A line has one user at a time.' });
}

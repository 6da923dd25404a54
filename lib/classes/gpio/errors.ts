import type { DeviceError } from 'devnode';
import { quote } from '../../core/arguments/check';
import { EBUSY } from '../../core/linux/errno';
import { isDriverError, reword } from '../handle/failure';
import type { GpioLineInfo } from './info';

const HINTS: Record<string, string> = {
  EINVAL:
    "The chip lacks one of them, or cannot use this pin as a GPIO. On Linux 5.10, the clock cannot be 'realtime'.",
  ENXIO: 'Edges and debouncing need an interrupt, which this line does not have.',
  EOPNOTSUPP: "The chip lacks one of them, or the clock 'hardware' has no timestamp engine.",
};

/** The error to throw for settings that a request or a reconfiguration could not make. */
export function explainConfig(error: unknown, path: string): unknown {
  if (!isDriverError(error)) return error;
  const hint = HINTS[error.code === 'ENOTSUP' ? 'EOPNOTSUPP' : error.code];
  return hint ? reword(error, "the driver refused the lines' settings", { path, hint }) : error;
}

/**
 * `EBUSY` that names who has each of the lines, if any is taken. A pin controller says `EINVAL` for a
 * pin that it has given to another function, and that line then has no consumer.
 */
export function explainBusy(error: DeviceError, lines: GpioLineInfo[]): DeviceError | undefined {
  const taken = lines.filter(({ used }) => used);
  if (taken.length === 0) return undefined;
  const users = taken.map(({ offset, name, consumer }) => {
    const line = name ? `line ${offset} (${quote(name)})` : `line ${offset}`;
    return `${line} is used by ${consumer ? quote(consumer) : 'the kernel'}`;
  });
  const hint = taken.every(({ consumer }) => consumer)
    ? 'A line has one user at a time.'
    : 'The pin has another function, such as a UART or a bus. Free it in the device tree.';
  return reword(error, users.join(', '), { errno: EBUSY, hint }, 'EBUSY');
}

// What went wrong with an interface, and how to mend it.

import { DeviceError } from 'devnode';
import { printable } from '../../core/arguments/check';
import { ENETDOWN, ENODEV } from '../../core/linux/errno';
import { isDriverError, reword } from '../handle/failure';
import { listInterfaces } from './list';

/** A command for a hint. An interface's name may have almost any character in it. */
function ipLink(name: string, settings: string): string {
  const word = /^[\w.-]+$/.test(name) ? name : `'${printable(name).replaceAll("'", "'\\''")}'`;
  return `"sudo ip link set ${word} ${settings}"`;
}

function otherInterfaces(): string {
  const names = listInterfaces().map(({ name }) => printable(name));
  if (names.length > 0) return `The CAN interfaces are: ${names.join(', ')}.`;
  return "There are no CAN interfaces. Check the adapter's driver, or the device tree's overlay.";
}

export function downError(path: string, syscall: string, name = path): DeviceError {
  const hint =
    `Run ${ipLink(name, 'up')}. A controller that has no bit rate yet needs ` +
    `the bus's, as in ${ipLink(name, 'up type can bitrate 500000')}.`;
  return new DeviceError('ENETDOWN', 'the interface is down', {
    errno: ENETDOWN,
    syscall,
    path,
    hint,
  });
}

export function removedError(path: string, syscall?: string): DeviceError {
  const details = { errno: ENODEV, syscall, path, hint: 'Open it again once it is back and up.' };
  return new DeviceError('ERR_DEVICE_DISCONNECTED', 'the interface was removed', details);
}

/** An error of one of the calls that make up an open. */
export function explainOpen(error: unknown): unknown {
  if (!isDriverError(error)) return error;
  const { code, syscall, path } = error;
  if (code === 'EAFNOSUPPORT' || code === 'EPROTONOSUPPORT') {
    const hint = 'Run "sudo modprobe can-raw". A container or a unit file may also forbid AF_CAN.';
    return reword(error, 'the kernel offers no CAN sockets', { hint });
  }
  if (code !== 'ENODEV') return error;
  const details = { syscall: 'open', path, hint: otherInterfaces() };
  // The name has been found by the time of the bind.
  return syscall === 'bind'
    ? new DeviceError('ERR_DEVICE_MISMATCH', 'it is no CAN interface', { ...details, cause: error })
    : new DeviceError(code, 'there is no such interface', { ...details, errno: ENODEV });
}

/** An error of a send that is not about the interface's state. */
export function explainSend(error: unknown, isCanFd: boolean): unknown {
  if (!isDriverError(error)) return error;
  if (error.code === 'ETIMEDOUT') {
    const hint =
      'The frame was not sent. Frames leave only when another node acknowledges them, so check ' +
      'the wiring, the termination and the bit rate.';
    return reword(error, 'the transmit queue stayed full', { hint });
  }
  if (error.code !== 'EINVAL' || !isCanFd) return error;
  const set = (settings: string): string => ipLink(error.path as string, settings);
  const hint =
    `While it is down, run ${set('type can bitrate 500000 dbitrate 2000000 fd on')} with the ` +
    `bus's rates, or ${set('mtu 72')} for a virtual one.`;
  return reword(error, 'the interface is not set to carry CAN FD', { hint });
}

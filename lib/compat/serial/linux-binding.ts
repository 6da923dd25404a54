// The bindings of @serialport/bindings-cpp, for applications that get them through another package.

import { DeviceError } from 'devnode';
import { SerialPort } from '../../classes/serial';
import { TCFLSH, TCGETS2 } from '../../uapi/asm/ioctls';
import { TCIOFLUSH } from '../../uapi/asm/termbits';
import { cannotOpen } from './errors';
import type { BindingInterface } from './interface';
import { checkIsObject, LinuxPortBinding } from './linux-port';
import { toUdevPortInfo } from './list';
import { DEFAULTS, type LinuxOpenOptions, planTermios } from './options';

/** The type of `LinuxBinding`. */
export type LinuxBindingInterface = BindingInterface<LinuxPortBinding, LinuxOpenOptions>;
/** The type of `DarwinBinding`. */
export type DarwinBindingInterface = LinuxBindingInterface;
/** The type of `WindowsBinding`. */
export type WindowsBindingInterface = LinuxBindingInterface;
/** What `autoDetect` returns. */
export type AutoDetectTypes = LinuxBindingInterface;

async function open(options: LinuxOpenOptions): Promise<LinuxPortBinding> {
  checkIsObject(options);
  if (!options.path) throw new TypeError('"path" is not a valid port');
  if (!options.baudRate) throw new TypeError('"baudRate" is not a valid baudRate');
  if (typeof options.path !== 'string') throw new TypeError('First argument must be a string');
  const all = { vmin: 1, vtime: 0, ...DEFAULTS, ...options };
  const withOptions = planTermios(all);
  let port: SerialPort | undefined;
  try {
    port = await SerialPort.open(all.path, { exclusive: all.lock ? 'flock' : false });
    // Unlike `configure`, this takes what the driver gives: a pty drops the parity, and works.
    const raw = await port.device.ioctl(TCGETS2);
    await port.device.setTermios(withOptions({ ...raw, c_cc: [...raw.c_cc] }));
    await port.device.ioctl(TCFLSH, TCIOFLUSH);
    return new LinuxPortBinding(port, all);
  } catch (error) {
    await port?.close({ timeout: 0 });
    throw cannotOpen(all, error);
  }
}

/** The binding that `autoDetect` returns. */
export const LinuxBinding: LinuxBindingInterface = {
  list: async () => (await SerialPort.list()).map(toUdevPortInfo),
  open,
};

function absentBinding(system: string): LinuxBindingInterface {
  const refuse = async (): Promise<never> => {
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `devnode has no binding for ${system}`, {
      hint: 'It runs only on Linux. Use autoDetect() there, and serialport itself elsewhere.',
    });
  };
  return { list: refuse, open: refuse };
}

/** Lets a module that imports it load. Its calls fail with `ERR_DEVICE_UNSUPPORTED`. */
export const DarwinBinding: DarwinBindingInterface = absentBinding('macOS');

/** Lets a module that imports it load. Its calls fail with `ERR_DEVICE_UNSUPPORTED`. */
export const WindowsBinding: WindowsBindingInterface = absentBinding('Windows');

/**
 * The binding that behaves as serialport's own does on Linux: it takes the same values, discards
 * input at open, locks with flock alone, and its errors have the same messages.
 * @example
 * const port = new SerialPortStream({ binding: autoDetect(), path: '/dev/ttyUSB0', baudRate: 9600 });
 */
export function autoDetect(): AutoDetectTypes {
  return LinuxBinding;
}

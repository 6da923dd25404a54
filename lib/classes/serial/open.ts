import {
  type CallOptions,
  type Device,
  DeviceError,
  type DeviceInfo,
  type Exclusivity,
  type Expectation,
  type OpenOptions,
} from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkChoice, checkOptions, show } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { close, open } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import { attempt, files } from '../../core/linux/files';
import { numberAt } from '../../core/linux/nodes';
import { isPtySlave } from '../../core/linux/sysfs';
import { isTerminal } from '../../core/linux/terminals';
import { configure } from './configure';
import { Line } from './line';
import { findPort, type SerialMatch } from './list';
import { checkConfig, CONFIG_KEYS, OPENING_CONFIG, type SerialConfig } from './settings';

/** What `SerialPort.open` accepts. */
export interface SerialOpenOptions extends SerialConfig, CallOptions {
  /** Default `true`, but `'flock'` on a pty, where TIOCEXCL would outlast a process that is killed. */
  exclusive?: Exclusivity | undefined;
  /** What else the node has to be, beside a tty. */
  expect?: Expectation | undefined;
}

const KEYS = [...CONFIG_KEYS, ...CALL_KEYS, 'exclusive', 'expect'];

function notATty(path: string, actual: Record<string, unknown>): DeviceError {
  const { type, subsystem } = actual;
  const kind = typeof subsystem === 'string' ? `a ${show(subsystem)} device` : 'another device';
  return new DeviceError('ERR_DEVICE_MISMATCH', 'not a tty, so not a serial port', {
    syscall: 'open',
    path,
    expected: { subsystem: 'tty' },
    actual,
    hint: `It is ${type ? `of type ${show(type)}` : kind}. SerialPort.list() returns the ports.`,
  });
}

function checkExpectsTty(expect: Expectation): void {
  // Its other keys are for `open` to check.
  checkOptions(expect, Object.keys(expect ?? {}), 'expect');
  checkChoice(expect.subsystem ?? 'tty', 'expect.subsystem', ['tty']);
  checkChoice(expect.type ?? 'char', 'expect.type', ['char']);
}

/** Where sysfs or /proc can tell, another kind of device is not even opened: that arms a watchdog. */
function optionsFor(path: string, options: SerialOpenOptions, found?: DeviceInfo): OpenOptions {
  const node = numberAt(path);
  const { exclusive = node && isPtySlave(node) ? 'flock' : true, expect = {} } = options;
  const { major = found?.major, minor = found?.minor } = expect;
  const subsystem = node && isTerminal(node) === undefined ? undefined : 'tty';
  return { exclusive, expect: { ...expect, type: 'char', subsystem, major, minor } };
}

/** The inode of a port's folder in sysfs, which is a new one after a replug. */
function instanceOf(port: DeviceInfo | undefined): bigint | undefined {
  const folder = port?.sysfsPath;
  return folder === undefined ? undefined : attempt(() => files.stat(folder).ino);
}

function* openTty(path: string, options: OpenOptions): Steps<Device> {
  try {
    return yield* open(path, options);
  } catch (error) {
    const { expected = {}, actual = {} } = error as DeviceError;
    // A node that changed during the open is a mismatch too, in which `type` is the same.
    const isOtherKind = 'subsystem' in expected || expected.type !== actual.type;
    throw codeOf(error) === 'ERR_DEVICE_MISMATCH' && isOtherKind ? notATty(path, actual) : error;
  }
}

/** Opens, locks and only then configures. Whatever fails, the port is left as it was. */
export function* openPort(
  target: string | SerialMatch,
  options: SerialOpenOptions = {},
): Steps<[Device, Line]> {
  checkOptions(options, KEYS);
  const config = { ...OPENING_CONFIG, ...checkConfig(options) };
  if (options.expect !== undefined) checkExpectsTty(options.expect);
  const found = typeof target === 'string' ? undefined : yield* findPort(target);
  const instance = instanceOf(found);
  const path = found?.path ?? (target as string);
  const device = yield* openTty(path, optionsFor(path, options, found));
  try {
    if (!device.isTty) throw notATty(path, {});
    // Between the search and the open, another adapter may have been given the number.
    if (typeof target !== 'string' && (instance === undefined || instanceOf(found) !== instance)) {
      yield* findPort({ ...target, path });
    }
    return [device, new Line(device, yield* configure(device, config, true))];
  } catch (error) {
    yield* close(device, { timeout: 0 });
    throw error;
  }
}

// What an adapter can do beyond what I2C_FUNCS lists, and how it fails. The facts are from Linux 6.12.

import { attempt, files } from '../../core/linux/files';
import { linkName, type Node, sysfsPath } from '../../core/linux/sysfs';
import * as i2c from '../../uapi/linux/i2c';

export interface Adapter {
  /** The `I2C_FUNC_` bits that the driver reports. */
  readonly listedFunctions: number;
  /** Those, and the SMBus calls that the kernel makes out of plain messages for it. */
  readonly functions: number;
  /** It reports a missing acknowledge as ETIMEDOUT, just as it does a bus that is stuck. */
  readonly timesOutAtNack: boolean;
}

/** These drivers make SMBus calls themselves, so the kernel adds no PEC, and they ignore the flag. */
const IGNORES_PEC = [
  ...['cp2112', 'ft260', 'mcp2221'],
  ...['i2c-apple', 'i2c-opal', 'i2c-pasemi', 'i2c-powermac'],
];

/** The quick command is a message of no bytes, which many controllers cannot send. */
const EMULATED = i2c.I2C_FUNC_SMBUS_EMUL & ~i2c.I2C_FUNC_SMBUS_QUICK & ~i2c.I2C_FUNC_SMBUS_PEC;

/** The controller's folder in sysfs. The channels of a mux are adapters below their parent's. */
function controllerOf(node: Node): string | undefined {
  return attempt(() => files.realPath(sysfsPath(node)))?.replace(/(\/i2c-\d+)*\/i2c-dev\/.*/, '');
}

export function describeAdapter(node: Node, listedFunctions: number): Adapter {
  const adapter = { listedFunctions, functions: listedFunctions, timesOutAtNack: false };
  if (!(listedFunctions & i2c.I2C_FUNC_I2C)) return adapter;
  adapter.functions |= EMULATED;
  if (listedFunctions & i2c.I2C_FUNC_SMBUS_READ_BLOCK_DATA) {
    adapter.functions |= i2c.I2C_FUNC_SMBUS_BLOCK_PROC_CALL;
  }
  if (listedFunctions & i2c.I2C_FUNC_SMBUS_PEC) return adapter;
  // Without sysfs the driver is unknown, and a checksum that may go unchecked is not offered.
  const controller = controllerOf(node);
  if (controller === undefined) return adapter;
  const driver = linkName(`${controller}/driver`) ?? '';
  if (!IGNORES_PEC.includes(driver)) adapter.functions |= i2c.I2C_FUNC_SMBUS_PEC;
  adapter.timesOutAtNack = driver === 'cp2112';
  return adapter;
}

import * as i2c from '../../uapi/linux/i2c';

const BITS = {
  i2c: i2c.I2C_FUNC_I2C,
  tenBit: i2c.I2C_FUNC_10BIT_ADDR,
  protocolMangling: i2c.I2C_FUNC_PROTOCOL_MANGLING,
  noStart: i2c.I2C_FUNC_NOSTART,
  slave: i2c.I2C_FUNC_SLAVE,
  hostNotify: i2c.I2C_FUNC_SMBUS_HOST_NOTIFY,
  pec: i2c.I2C_FUNC_SMBUS_PEC,
  quick: i2c.I2C_FUNC_SMBUS_QUICK,
  receiveByte: i2c.I2C_FUNC_SMBUS_READ_BYTE,
  sendByte: i2c.I2C_FUNC_SMBUS_WRITE_BYTE,
  readByte: i2c.I2C_FUNC_SMBUS_READ_BYTE_DATA,
  writeByte: i2c.I2C_FUNC_SMBUS_WRITE_BYTE_DATA,
  readWord: i2c.I2C_FUNC_SMBUS_READ_WORD_DATA,
  writeWord: i2c.I2C_FUNC_SMBUS_WRITE_WORD_DATA,
  processCall: i2c.I2C_FUNC_SMBUS_PROC_CALL,
  readBlock: i2c.I2C_FUNC_SMBUS_READ_BLOCK_DATA,
  writeBlock: i2c.I2C_FUNC_SMBUS_WRITE_BLOCK_DATA,
  blockProcessCall: i2c.I2C_FUNC_SMBUS_BLOCK_PROC_CALL,
  readI2cBlock: i2c.I2C_FUNC_SMBUS_READ_I2C_BLOCK,
  writeI2cBlock: i2c.I2C_FUNC_SMBUS_WRITE_I2C_BLOCK,
};

/** One thing that an adapter may be able to do. */
export type Capability = keyof typeof BITS;

/**
 * What an adapter can do: what `I2C_FUNCS` lists, and what the kernel emulates on it. Most are named
 * after the method or the option that needs them. `i2c` stands for `read`, `write`, `transfer` and
 * `prepare`.
 */
export type I2cCapabilities = Readonly<Record<Capability, boolean>>;

/** The `I2C_FUNC_` bit of each capability. */
export const CAPABILITY_BITS: Readonly<Record<Capability, number>> = BITS;

/** The capabilities in a mask of `I2C_FUNC_` bits. */
export function toCapabilities(functions: number): I2cCapabilities {
  const entries = Object.entries(BITS).map(([name, bit]) => [name, (functions & bit) !== 0]);
  return Object.freeze(Object.fromEntries(entries)) as I2cCapabilities;
}

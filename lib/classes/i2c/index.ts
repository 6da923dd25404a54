export type { I2cCapabilities } from './capabilities';
export type { I2cAddressing, I2cOptions, SmbusOptions } from './client';
export type { I2cError } from './errors';
export { I2cBus, type I2cMatch, type I2cOpenOptions } from './i2c-bus';
export type { I2cMessage, I2cResults, I2cTransferOptions, PreparedTransfer } from './messages';
export type { I2cScanOptions, I2cScanResult } from './scan';

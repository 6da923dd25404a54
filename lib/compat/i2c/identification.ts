// What an adapter and a chip say about themselves, in i2c-bus's terms.

import type { I2cCapabilities } from '../../classes/i2c';

const FUNCS = {
  i2c: 'i2c',
  tenBitAddr: 'tenBit',
  protocolMangling: 'protocolMangling',
  smbusPec: 'pec',
  smbusBlockProcCall: 'blockProcessCall',
  smbusQuick: 'quick',
  smbusReceiveByte: 'receiveByte',
  smbusSendByte: 'sendByte',
  smbusReadByte: 'readByte',
  smbusWriteByte: 'writeByte',
  smbusReadWord: 'readWord',
  smbusWriteWord: 'writeWord',
  smbusProcCall: 'processCall',
  smbusReadBlock: 'readBlock',
  smbusWriteBlock: 'writeBlock',
  smbusReadI2cBlock: 'readI2cBlock',
  smbusWriteI2cBlock: 'writeI2cBlock',
} as const;

/** What an adapter can do. */
export type I2CFuncs = Readonly<Record<keyof typeof FUNCS, boolean>>;

/** A chip's Device ID. `product` includes the revision. */
export interface I2CDeviceId {
  manufacturer: number;
  product: number;
  name: string;
}

/** By number, as the I2C specification (UM10204) assigns them. */
const MANUFACTURERS = [
  'NXP Semiconductors',
  ...Array<string>(3).fill('NXP Semiconductors (reserved)'),
  'Ramtron International',
  'Analog Devices',
  'STMicroelectronics',
  'ON Semiconductor',
  'Sprintek Corporation',
  'ESPROS Photonics AG',
  'Fujitsu Semiconductor',
  'Flir',
  'O₂Micro',
  'Atmel',
];

const DEVICE_ID_ADDRESS = 0x7c;

/** Our capabilities under i2c-bus's names. */
export function toFuncs(capabilities: I2cCapabilities): I2CFuncs {
  const entries = Object.entries(FUNCS).map(([theirs, ours]) => [theirs, capabilities[ours]]);
  return Object.freeze(Object.fromEntries(entries)) as I2CFuncs;
}

/** The transfer that asks a chip for its Device ID. */
export function deviceIdMessages(address: number) {
  return [
    { address: DEVICE_ID_ADDRESS, write: Buffer.of(address << 1) },
    { address: DEVICE_ID_ADDRESS, read: 3 },
  ] as const;
}

/** The answer to that transfer. */
export function toDeviceId([, answer]: [null, Buffer]): I2CDeviceId {
  const id = answer.readUIntBE(0, 3);
  const manufacturer = id >> 12;
  const name = MANUFACTURERS[manufacturer] ?? `<0x${manufacturer.toString(16)}>`;
  return { manufacturer, product: id & 0xfff, name };
}

// The browser's Web Serial API, as the WICG specifies it.

export type {
  SerialInputSignals,
  SerialOptions,
  SerialOutputSignals,
  SerialPortInfo,
  SerialPortRequestOptions,
} from './web/dictionaries';
export type { SerialPort } from './web/port';
export { type Serial, serial, toWebSerial } from './web/serial';

export {
  type DeviceInfo,
  type DeviceMatch,
  type DeviceWatcher,
  type HotplugEvent,
  listDevices,
  listDevicesSync,
  waitForDevice,
  watchDevices,
} from 'devnode';
export type { ExchangeOptions } from './exchange';
export type { SerialMatch } from './list';
export type { SerialOpenOptions } from './open';
export { type SerialCloseOptions, SerialPort } from './port';
export type { QueueSizes, SerialQueue } from './queues';
export type { Rs485Options, Rs485Settings } from './rs485';
export type { Parity, SerialConfig, SerialSettings } from './settings';
export type { InputSignal, OutputSignals, SerialCounts, SignalChange, Signals } from './signals';

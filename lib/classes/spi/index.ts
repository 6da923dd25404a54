export {
  type PreparedMessage,
  SpiDevice,
  type SpiMatch,
  type SpiOpenOptions,
  type SpiTransferOptions,
  type SpiWriteOptions,
} from './spi-device';
export type { SpiResults, SpiSegment, SpiSegmentSettings } from './message';
export type { SpiLanes, SpiSettings } from './settings';

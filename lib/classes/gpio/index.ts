export type { GpioEvent } from './events';
export { GpioChip, type GpioOpenOptions, type GpioRequestOptions } from './gpio-chip';
export { GpioLines } from './gpio-lines';
export type { GpioChipInfo, GpioLineInfo } from './info';
export type { GpioConfig, GpioLineSettings, GpioValue } from './line-config';
export type { GpioLineLocation, GpioMatch } from './lookup';

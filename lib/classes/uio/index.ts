export type { UioInterrupt } from './interrupts';
export type { UioMap } from './maps';
export { UioDevice, type UioMatch, type UioOpenOptions } from './uio-device';

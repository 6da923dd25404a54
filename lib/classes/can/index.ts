export { type CanOpenOptions, CanSocket } from './can-socket';
export type { CanFilter } from './filters';
export type { CanErrorClass, CanFrame, CanFrameInput } from './frame';
export type { CanInterfaceInfo } from './list';

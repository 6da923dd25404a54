export { type Abi, hostAbi } from './ctype/abi';
export type { PointerDirection } from './ctype/arena';
export { aligned, anonymous, type AnonymousType, bits, packed } from './ctype/declare/attributes';
export { pointer, type PointerInput, type PointerOptions } from './ctype/declare/pointer';
export {
  struct,
  type StructInput,
  type StructOptions,
  type StructType,
  type StructValue,
  union,
} from './ctype/declare/records';
export * from './ctype/declare/scalars';
export { array, bytes, chars, type LengthOptions } from './ctype/declare/sequences';
export {
  type CType,
  type CTypeKind,
  type Field,
  type Infer,
  type Input,
  isCType,
} from './ctype/type';
export { major, makedev, minor } from './request/device-number';
export { type KnownRequest, lookupRequest } from './request/lookup';
export {
  decodeRequest,
  encodeRequest,
  type RequestAbi,
  type RequestDirection,
  type RequestFields,
} from './request/number';
export { perAbi } from './request/per-abi';
export {
  _IO,
  _IOR,
  _IOW,
  _IOWR,
  defineRequest,
  isRequest,
  type Request,
  type RequestArg,
  type RequestArgs,
  type RequestMacro,
  type RequestOf,
  type RequestOptions,
  type RequestResult,
} from './request/request';
export type { DeviceEvents, ReadUntilOptions, SeekWhence } from './device/io/byte-io';
export type { CallOptions } from './arguments/call-options';
export { Device, open, openPty, openSync } from './device/device';
export { DeviceError, type DeviceErrorDetails } from './calls/device-error';
export type { Holder } from './linux/holders';
export type { Exclusivity, Guard } from './device/open/exclusive';
export { ioctlSync } from './device/ioctl/fd-ioctl';
export type { LockOptions } from './device/open/flock';
export type { DeviceStat, Expectation, NodeType } from './device/open/identity';
export type { PreparedCall } from './device/ioctl/prepared';
export type { SampleBlock, SampleOptions } from './device/ioctl/sample-plan';
export { allocate, type MapOptions, Mapping } from './device/mapping';
export type { OpenOptions } from './device/open/open';
export type { PollEvent, PollInterest } from './device/io/poll';
export type { BatchCall, BatchResults, RawArgument } from './device/ioctl/signatures';
export type { FromFdOptions, SocketFamily } from './device/open/sources';
export type { Termios, TermiosWhen } from './device/termios';
export type { TransferOptions } from './device/io/transfer';
export type { DeviceInfo } from './discovery/entry';
export { listDevices, listDevicesSync } from './discovery/list';
export type { DeviceMatch } from './discovery/match';
export { waitForDevice, type WaitOptions } from './discovery/wait';
export {
  type DeviceWatcher,
  type HotplugEvent,
  watchDevices,
  type WatchOptions,
} from './discovery/watch';

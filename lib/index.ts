export { type Abi, hostAbi } from './core/ctype/abi';
export type { PointerDirection } from './core/ctype/arena';
export {
  aligned,
  anonymous,
  type AnonymousType,
  bits,
  packed,
} from './core/ctype/declare/attributes';
export { pointer, type PointerInput, type PointerOptions } from './core/ctype/declare/pointer';
export {
  struct,
  type StructInput,
  type StructOptions,
  type StructType,
  type StructValue,
  union,
} from './core/ctype/declare/records';
export * from './core/ctype/declare/scalars';
export { array, bytes, chars, type LengthOptions } from './core/ctype/declare/sequences';
export {
  type CType,
  type CTypeKind,
  type Field,
  type Infer,
  type Input,
  isCType,
} from './core/ctype/type';
export { major, makedev, minor } from './core/request/device-number';
export { type KnownRequest, lookupRequest } from './core/request/lookup';
export {
  decodeRequest,
  encodeRequest,
  type RequestAbi,
  type RequestDirection,
  type RequestFields,
} from './core/request/number';
export { perAbi } from './core/request/per-abi';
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
} from './core/request/request';
export type { SeekWhence } from './core/device/io/seek';
export type { TransactionOptions } from './core/device/transaction';
export { attribute } from './core/attribute';
export type { Attribute } from './core/attribute/attribute';
export type { CallOptions } from './core/arguments/call-options';
export { Device, type DeviceEvents, open, openPty, openSync } from './core/device/device';
export { DeviceError, type DeviceErrorDetails } from './core/errors/device-error';
export type { Holder } from './core/linux/holders';
export type { Exclusivity, Guard } from './core/device/open/exclusive';
export { ioctlSync } from './core/device/ioctl/fd-ioctl';
export type { LockOptions } from './core/device/open/flock';
export type { DeviceStat, Expectation, NodeType } from './core/device/open/identity';
export type { PreparedCall } from './core/device/ioctl/prepared';
export type { SampleBlock, SampleOptions } from './core/device/ioctl/sample-plan';
export { allocate, type CopyOptions, type MapOptions, Mapping } from './core/device/mapping';
export type { FromFdOptions, OpenOptions, SocketFamily } from './core/device/open/open';
export type { PollEvent, PollInterest } from './core/device/io/poll';
export type { BatchCall, BatchResults, RawArgument } from './core/device/ioctl/signatures';
export type { Termios, TermiosWhen } from './core/device/termios';
export type { Delimiter, ReadUntilOptions, TransferOptions } from './core/device/io/options';
export type { DeviceInfo } from './core/discovery/entry';
export {
  keepOpen,
  listDevices,
  listDevicesSync,
  waitForDevice,
  watchDevices,
} from './core/discovery';
export type {
  ClosableHandle,
  KeepOpenOptions,
  KeptOpen,
  KeptOpenEvents,
} from './core/discovery/keep-open';
export type { DeviceMatch } from './core/discovery/match';
export type { WaitOptions } from './core/discovery/wait';
export type { DeviceWatcher, HotplugEvent, WatchOptions } from './core/discovery/watch';

// Stands in for `@serialport/bindings-cpp`, versions 10 to 13, and has a stricter binding beside it.

export { binding, type BindingPort } from './serial/binding';
export { BindingsError } from './serial/errors';
export type * from './serial/interface';
export {
  autoDetect,
  type AutoDetectTypes,
  DarwinBinding,
  type DarwinBindingInterface,
  LinuxBinding,
  type LinuxBindingInterface,
  WindowsBinding,
  type WindowsBindingInterface,
} from './serial/linux-binding';
export { LinuxPortBinding, type LinuxPortStatus } from './serial/linux-port';
export type { SetOptions as LinuxSetOptions } from './serial/interface';
export type {
  LinuxOpenOptions as DarwinOpenOptions,
  LinuxOpenOptions,
  LinuxOpenOptions as WindowsOpenOptions,
} from './serial/options';

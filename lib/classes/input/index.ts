export type { AxisRange, InputCapabilities } from './capabilities';
export type { InputDescription } from './description';
export type { InputEvent } from './events';
export { InputDevice, type InputOpenOptions } from './input-device';
export type { InputMatch } from './open';
export type { LinesOptions } from './text';
export { VirtualInput, type VirtualInputOptions } from './virtual-input';

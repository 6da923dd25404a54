export type { CallEvent } from './trace/event';
export { type Board, simulate } from './simulation/board';
export type { SimulatedCan, SimulatedCanOptions } from './simulation/can';
export type { AttributeValue, SimulatedAttribute } from './simulation/attribute';
export type {
  Bytes,
  SimulatedDevice,
  SimulatedDeviceOptions,
  SimulatedEventfd,
  SimulatedFd,
} from './simulation/device';
export type { SimulatedGpio, SimulatedGpioOptions } from './simulation/gpio';
export type { IoctlHandler } from './simulation/handlers';
export type { SimulatedI2cBus } from './simulation/i2c';
export type { SimulatedChipOptions, SimulatedI2cChip } from './simulation/i2c-chip';
export type { NodeOptions } from './simulation/identity';
export type { SimulatedInput } from './simulation/input';
export type { SimulatedPwm, SimulatedPwmOptions } from './simulation/pwm';
export type { RegisterModel } from './simulation/register-model';
export type { SimulatedSerial } from './simulation/serial';
export type { SimulatedSpi } from './simulation/spi';
export type { SimulatedUio, SimulatedUioOptions } from './simulation/uio';
export { type Replay, replay } from './replay/replay';

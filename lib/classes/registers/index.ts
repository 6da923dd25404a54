export type { ChipSelection } from './bus-wire';
export { Chip, type ChipWaitOptions } from './chip';
export type { FieldDeclaration } from './fields';
export type { I2cChipOptions } from './i2c';
export { type Register, register, type RegisterAccess, type RegisterOptions } from './register';
export type { SpiChipOptions, SpiFraming } from './spi';

export type { PwmChipInfo, PwmMatch } from './chips';
export { Pwm, type PwmChannel, type PwmOpenOptions } from './pwm';
export type { PwmConfig, PwmSettings } from './settings';

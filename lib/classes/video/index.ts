export { Camera, type CameraOpenOptions, type FramesOptions } from './camera';
export type { CameraControl, ControlValue } from './controls';
export type { CameraConfig, CameraFormat } from './format';
export type { CameraMatch } from './lookup';
export type { FrameSize, PixelFormatInfo, SteppedRange } from './modes';
export type { Frame } from './stream';

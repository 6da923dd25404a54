// The ways to an attribute, which load its code when they are first used.

import type { Device } from '../device/device';
import { lazy } from '../lazy';
import type { Attribute } from './attribute';

const attributes = lazy(() => require('./attribute') as typeof import('./attribute'));

/**
 * The attribute at a path, for what has no node in /dev, such as an LED. For a device that has one,
 * use `device.attribute`.
 *
 * @example
 * await attribute('/sys/class/leds/act/trigger').write('heartbeat');
 */
export function attribute(path: string): Attribute {
  return attributes().attribute(path);
}

export function attributeOn(device: Device, name: string): Attribute {
  return attributes().attributeOn(device, name);
}

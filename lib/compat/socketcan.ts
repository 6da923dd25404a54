// The raw channels of the package `socketcan` 4.

import { DeviceError } from 'devnode';
import { RawChannel } from './can/raw-channel';

export type { ChannelFilter, ChannelMessage, RawChannel } from './can/raw-channel';

/** What `createRawChannelWithOptions` accepts. */
export interface ChannelOptions {
  /** Whether messages have `ts_sec` and `ts_usec`. */
  timestamps?: boolean | undefined;
  /** Only 1, which is CAN_RAW. */
  protocol?: number | undefined;
  /** Whether `send` returns -1 while the socket's buffer is full, rather than block. */
  non_block_send?: boolean | undefined;
}

/** Opens a channel on an interface such as `can0`. Its listeners are called once it is started. */
export function createRawChannel(
  channel: string,
  timestamps?: boolean,
  protocol?: number,
): RawChannel {
  return new RawChannel(channel, timestamps, protocol, false);
}

/** `createRawChannel`, with options. */
export function createRawChannelWithOptions(
  channel: string,
  options: ChannelOptions = {},
): RawChannel {
  return new RawChannel(channel, options.timestamps, options.protocol, options.non_block_send);
}

/** A part of the package's signal database. Calling it throws, with or without `new`. */
export interface NotIncluded {
  (...args: unknown[]): never;
  new (...args: unknown[]): never;
}

function notIncluded(name: string): NotIncluded {
  return function () {
    const description = `${name} belongs to socketcan's signal database, which is not included`;
    const hint = 'This stand-in has only the raw channels. Use the socketcan package for signals.';
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', description, { hint });
  } as NotIncluded;
}

/** Not included. */
export const parseNetworkDescription = notIncluded('parseNetworkDescription');
/** Not included. */
export const DatabaseService = notIncluded('DatabaseService');
/** Not included. */
export const Message = notIncluded('Message');
/** Not included. */
export const Signal = notIncluded('Signal');
/** Not included. */
export const kcd = { parseKcdFile: notIncluded('parseKcdFile') };

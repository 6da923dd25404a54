// The synchronous ioctl that is small and has no pointers, which is most of them. It is encoded in
// a window on the addon's own memory, which halves its overhead next to passing a program.

import { checkBytes } from '../../arguments/check';
import { PlainArena } from '../../ctype/plain-arena';
import type { Request } from '../../request/request';
import {
  Bytes,
  CallWord,
  checkRawSize,
  copyIn,
  copyOut,
  isValueGiven,
  ProgramWord,
  storeValue,
  zeroWords,
} from './call-encoding';
import type { Channel } from '../open-file';
import { ioctlError, showsOutput } from './complete';
import { addon } from '../scheduling/loop';

/** The layout of native/direct.cc. */
const enum Layout {
  /** The call's header, in words. */
  Call = 4,
  /** Where the argument starts, in bytes. */
  Argument = 48,
  MaxArgument = 4048,
}

/** What `callDirectly` gives for a call that has to be a program. No call gives this. */
export const NOT_DIRECT = undefined;

class Window extends PlainArena {
  readonly words: Int32Array;
  readonly ioctl = addon.ioctlDirect;
  /** Encoding runs the caller's getters, which may make calls of their own. */
  busy = false;

  constructor(buffer: ArrayBuffer) {
    super(Buffer.from(buffer));
    this.words = new Int32Array(buffer);
  }

  /** Gives 0 or negative errno. */
  run(channel: Channel, request: number, argumentSize: number): number {
    const { words } = this;
    words[ProgramWord.Descriptor] = channel.id;
    words[Layout.Call + CallWord.Request] = request;
    words[Layout.Call + CallWord.ArgumentSize] = argumentSize;
    this.ioctl();
    return words[ProgramWord.Error] as number;
  }

  get status(): number {
    return this.words[Layout.Call + CallWord.Status] as number;
  }
}

let shared: Window | null | undefined;

function openWindow(): Window | null {
  const buffer = addon.openWindow();
  return typeof buffer === 'object' ? new Window(buffer) : null;
}

function callRaw(
  window: Window,
  channel: Channel,
  request: number,
  value: ArrayBufferView,
): unknown {
  const bytes = checkBytes(value, 'value');
  const size = bytes.length;
  if (size > Layout.MaxArgument) return NOT_DIRECT;
  checkRawSize(request, size);
  copyIn(bytes, window.bytes, Layout.Argument);
  const error = window.run(channel, request, size);
  if (showsOutput(request, error)) copyOut(window.bytes, Layout.Argument, bytes);
  if (error !== 0) throw ioctlError(channel, undefined, error, request);
  return window.status;
}

/** Apart from `callDirectly`, where a closure would cost every call an allocation. */
function decoder({ codec }: Request, window: Window): () => unknown {
  return () => codec?.read(window, Layout.Argument, codec.size);
}

/** Makes the call if it can be direct. The channel has to be open, with nothing in its queue. */
export function callDirectly(channel: Channel, request: Request | number, value: unknown): unknown {
  const window = shared === undefined ? (shared = openWindow()) : shared;
  if (window === null || window.busy) return NOT_DIRECT;
  const isRaw = typeof request === 'number';
  if (isRaw && ArrayBuffer.isView(value)) return callRaw(window, channel, request, value);

  const codec = isRaw ? undefined : request.codec;
  if (isRaw || codec === undefined) {
    storeValue(window.words, Layout.Call, request, value);
    const error = window.run(channel, isRaw ? request : request.number, Bytes.ByValue);
    if (error !== 0) throw ioctlError(channel, undefined, error, request);
    return window.status;
  }

  const { size } = codec;
  if (!codec.flat || size > Layout.MaxArgument) return NOT_DIRECT;
  const at = Layout.Argument;
  zeroWords(window.words, at >> 2, (at + size + 3) >> 2);
  if (isValueGiven(request, value)) {
    window.busy = true;
    try {
      codec.write(window, at, value, size);
    } finally {
      window.busy = false;
    }
    if (!channel.isFree) return NOT_DIRECT;
  }
  const error = window.run(channel, request.number, size);
  if (error !== 0) throw ioctlError(channel, undefined, error, request, decoder(request, window));
  if (request.arg === 'set') return window.status;
  const result = codec.read(window, at, size);
  return request.status ? { status: window.status, value: result } : result;
}

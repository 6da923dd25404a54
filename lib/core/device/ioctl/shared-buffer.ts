// The synchronous ioctl that is small and has no pointers, which is most of them. It is encoded in a
// buffer that the addon shares, which halves its overhead next to passing a batch.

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
  BatchWord,
  storeValue,
  zeroWords,
} from './call-encoding';
import type { View } from '../view';
import { ioctlError, showsOutput } from './complete';
import type { EncodedBatch } from '../../backend/backend';
import { isTracing } from '../../backend/current';
import { slot } from '../../backend/slot';

/** The layout of native/shared_buffer.cc. */
const enum Layout {
  /** The call's header, in words. */
  Call = 4,
  /** Where the argument starts, in bytes. */
  Argument = 48,
  MaxArgument = 4048,
}

/** What `callShared` returns for a call that needs a batch of its own. No call returns this. */
export const NOT_SHARED = undefined;

/** Whether an ioctl can be made on this thread at once: nothing is ahead of it, and nothing bounds it. */
export function isFree({ file, queue }: View): boolean {
  return queue.isClear && file.ioctls.isEmpty && file.samplers === 0;
}

class SharedBuffer extends PlainArena implements EncodedBatch {
  readonly words: Int32Array;
  /** Only a tracer or a simulation would look at these, and neither gets this buffer. */
  readonly requests = [];
  /** Encoding runs the caller's getters, which may make calls of their own. */
  busy = false;

  constructor(readonly buffer: ArrayBuffer) {
    super(Buffer.from(buffer));
    this.words = new Int32Array(buffer);
  }

  /** Returns 0 or negative errno. */
  run(view: View, request: number, argumentSize: number): number {
    const { words } = this;
    words[Layout.Call + CallWord.Request] = request;
    words[Layout.Call + CallWord.ArgumentSize] = argumentSize;
    view.file.raw.ioctlSync(this);
    return words[BatchWord.Error] as number;
  }

  get status(): number {
    return this.words[Layout.Call + CallWord.Status] as number;
  }
}

let known: SharedBuffer | null | undefined;

function openShared({ file }: View): SharedBuffer | null {
  const buffer = file.backend.sharedBuffer();
  return buffer ? new SharedBuffer(buffer) : null;
}

function callRaw(
  shared: SharedBuffer,
  view: View,
  request: number,
  value: ArrayBufferView,
): unknown {
  const bytes = checkBytes(value, 'value');
  const size = bytes.length;
  if (size > Layout.MaxArgument) return NOT_SHARED;
  checkRawSize(request, size);
  copyIn(bytes, shared.bytes, Layout.Argument);
  const error = shared.run(view, request, size);
  if (showsOutput(request, error)) copyOut(shared.bytes, Layout.Argument, bytes);
  if (error !== 0) throw ioctlError(view, error, request);
  return shared.status;
}

/** Apart from `callShared`, where a closure would cost every call an allocation. */
function decoder({ codec }: Request, shared: SharedBuffer): () => unknown {
  return () => codec?.read(shared, Layout.Argument, codec.size);
}

/** Makes the call if the shared buffer will do for it. */
export function callShared(view: View, request: Request | number, value: unknown): unknown {
  if (!view.file.isReal || slot.active || isTracing() || !isFree(view)) return NOT_SHARED;
  const shared = known === undefined ? (known = openShared(view)) : known;
  if (shared === null || shared.busy) return NOT_SHARED;
  const isRaw = typeof request === 'number';
  if (isRaw && ArrayBuffer.isView(value)) return callRaw(shared, view, request, value);

  const codec = isRaw ? undefined : request.codec;
  if (isRaw || codec === undefined) {
    storeValue(shared.words, Layout.Call, request, value);
    const error = shared.run(view, isRaw ? request : request.number, Bytes.ByValue);
    if (error !== 0) throw ioctlError(view, error, request);
    return shared.status;
  }

  const { size } = codec;
  if (!codec.flat || size > Layout.MaxArgument) return NOT_SHARED;
  const at = Layout.Argument;
  zeroWords(shared.words, at >> 2, (at + size + 3) >> 2);
  if (isValueGiven(request, value)) {
    shared.busy = true;
    try {
      codec.write(shared, at, value, size);
    } finally {
      shared.busy = false;
    }
    if (!isFree(view)) return NOT_SHARED;
  }
  const error = shared.run(view, request.number, size);
  if (error !== 0) throw ioctlError(view, error, request, decoder(request, shared));
  if (request.arg === 'set') return shared.status;
  const result = codec.read(shared, at, size);
  return request.status ? { status: shared.status, value: result } : result;
}

import { codeOf } from '../../arguments/error-code';
import { stopError } from '../../errors/stop-error';
import { resultOf } from '../../queue/call';
import type { View } from '../view';
import { ReadCall } from './read';
import { chunkUnless } from './read-conditions';

/** What a read returns. Closing the device ends the reading of it as end of file does. */
export async function orNullOnClose<T>(reading: Promise<T>): Promise<T | null> {
  try {
    return await reading;
  } catch (error) {
    if (codeOf(error) === 'ERR_DEVICE_CLOSED') return null;
    throw error;
  }
}

/** Throws for the `tx` of a transaction that has ended, whose reads would look like end of file. */
export function checkNotEnded({ queue }: View): void {
  if (queue.ended === 'ended') throw stopError('ended', { syscall: 'read', path: queue.path });
}

/** Chunks as they come. */
export async function* chunks(
  view: View,
  signal: AbortSignal,
): AsyncGenerator<Buffer, void, undefined> {
  const { file, input } = view;
  if (file.ended === 'closed') file.checkOpen('read');
  checkNotEnded(view);
  const next = () => new ReadCall(view, chunkUnless(signal), false, { signal }).submit();
  input.listeners++;
  try {
    for (let chunk; (chunk = await orNullOnClose(resultOf(next)));) yield chunk;
  } finally {
    input.listeners--;
  }
}

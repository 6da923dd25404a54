import { codeOf } from '../../arguments/error-code';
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

/** Chunks as they come. */
export async function* chunks(
  view: View,
  signal: AbortSignal,
): AsyncGenerator<Buffer, void, undefined> {
  const { file, input } = view;
  if (file.ended === 'closed') file.checkOpen('read');
  const next = () => new ReadCall(view, chunkUnless(signal), false, { signal }).submit();
  input.listeners++;
  try {
    for (let chunk; (chunk = await orNullOnClose(resultOf(next)));) yield chunk;
  } finally {
    input.listeners--;
  }
}

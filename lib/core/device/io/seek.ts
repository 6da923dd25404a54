import { checkBigInteger, checkChoice } from '../../arguments/check';
import { attempt } from '../../linux/files';
import { BEHIND_ASYNC } from '../../queue/call';
import { callNow } from '../file-call';
import type { View } from '../view';

/** What `seek` counts from: `SEEK_SET`, `SEEK_CUR` or `SEEK_END`. */
export type SeekWhence = 'set' | 'cur' | 'end';

const WHENCE = ['set', 'cur', 'end'] as const;

function lseek(view: View, distance: bigint, whence: SeekWhence): bigint {
  const { unread } = view.input;
  // The driver's offset is ahead of the caller's by the bytes that are buffered.
  const offset = distance - BigInt(whence === 'cur' ? unread.length : 0);
  const control = { call: 'seek', offset, whence: WHENCE.indexOf(whence) } as const;
  const position = callNow<unknown, bigint>(view, {
    syscall: 'lseek',
    start: (io, caller) => io.control(caller, control),
  });
  unread.clear();
  return position;
}

export function seek(view: View, offset: number | bigint, whence: SeekWhence): number | bigint {
  const { file, queue, input, waitsFor } = view;
  const distance = checkBigInteger(offset, 'offset', -(2n ** 62n), 2n ** 63n - 1n);
  checkChoice(whence, 'whence', WHENCE);
  if (queue.ended === undefined) {
    queue.checkNoTransaction({ syscall: 'lseek', waitsFor });
    if (!input.reads.isEmpty || !file.writes.isEmpty || file.reading) {
      throw queue.busyError('lseek', BEHIND_ASYNC);
    }
    input.claim();
  }
  const position = lseek(view, distance, whence);
  if (typeof offset === 'bigint') return position;
  if (position <= Number.MAX_SAFE_INTEGER) return Number(position);
  throw new RangeError(`the new offset, ${position}, needs a bigint: pass one to get one`);
}

/** Takes a disk's or a file's offset back to the first unread byte, which is where a write belongs. */
export function rewind(view: View): void {
  const { input, file } = view;
  if (input.unread.length === 0 || !input.reads.isEmpty) return;
  if (file.stat.type === 'file' || file.stat.type === 'block')
    attempt(() => lseek(view, 0n, 'cur'));
}

import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkBoolean } from '../../arguments/check';
import type { Steps } from '../../queue/steps';
import { EAGAIN } from '../../linux/errno';
import { INLINE } from '../../backend/kernel/addon';
import { collect } from '../scheduling/call';
import type { Channel } from '../open-file';
import { addon } from '../scheduling/loop';
import { busyError, checked } from '../../errors/system-error';

/** What `lock` accepts. */
export interface LockOptions extends CallOptions {
  /** Lets others take a shared lock too. Default false. */
  shared?: boolean | undefined;
  /** Whether to wait for a holder. If not, a conflict is `EBUSY`. Default true. */
  wait?: boolean | undefined;
}

const [LOCK_SH, LOCK_EX, LOCK_NB, LOCK_UN] = [1, 2, 4, 8];
const KEYS = [...CALL_KEYS, 'shared', 'wait'];

/** Takes flock(2) if it is free, and says whether it was. */
export function tryLock(descriptor: number, path: string, shared = false): boolean {
  const result = collect(addon.flock(descriptor, (shared ? LOCK_SH : LOCK_EX) | LOCK_NB, INLINE));
  return result !== EAGAIN && checked(result, { syscall: 'flock', path }) === 0;
}

/** Tells `onChange` each time the lock becomes exclusive, or stops being so. */
export function* lock(
  channel: Channel,
  options: LockOptions | undefined,
  onChange: (exclusive: boolean) => void,
): Steps<void> {
  const call = channel.begin('flock', options, KEYS);
  const { shared = false, wait = true } = options ?? {};
  checkBoolean(shared, 'shared');
  checkBoolean(wait, 'wait');
  call.check();
  // The kernel drops a lock of the other kind first, even if the new one is then refused.
  onChange(false);
  if (!tryLock(channel.id, channel.path, shared)) {
    if (!wait) throw busyError(channel.status.fd, 'flock', channel.path);
    try {
      const operation = shared ? LOCK_SH : LOCK_EX;
      const result = yield* call.runJob((place) => addon.flock(channel.id, operation, place));
      call.timeoutHint = 'Somebody else held the lock for all that time.';
      if (result < 0) throw channel.errorFor(result, call);
    } finally {
      call.end();
    }
  }
  onChange(!shared);
}

export function unlock(channel: Channel): void {
  channel.checkOpen('flock');
  const result = collect(addon.flock(channel.id, LOCK_UN, INLINE));
  checked(result, { syscall: 'flock', path: channel.path });
}

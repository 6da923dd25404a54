import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkBoolean } from '../../arguments/check';
import type { BackendFile, Caller } from '../../backend/backend';
import { busyError } from '../../errors/system-error';
import { EAGAIN } from '../../linux/errno';
import type { Call } from '../../queue/call';
import { callNow, SimpleCall } from '../file-call';
import type { OpenFile } from '../open-file';
import type { View } from '../view';

/** What `lock` accepts. */
export interface LockOptions extends CallOptions {
  /** Lets others take a shared lock too. Default false. */
  shared?: boolean | undefined;
  /** Whether to wait for a holder. If not, a conflict is `EBUSY`. Default true. */
  wait?: boolean | undefined;
}

const OPERATIONS = { shared: 1, exclusive: 2, none: 8 };
const LOCK_NB = 4;
const KEYS = [...CALL_KEYS, 'shared', 'wait'];

/** Changes the lock if that takes no waiting, and returns whether it did. */
export function setLockNow(view: View, wanted: OpenFile['flock']): boolean {
  const operation = OPERATIONS[wanted] | (wanted === 'none' ? 0 : LOCK_NB);
  return callNow<unknown, boolean>(view, {
    syscall: 'flock',
    start: (io, caller) => io.control(caller, { call: 'flock', operation }),
    finish(result, call) {
      if (result !== 0 && result !== EAGAIN) throw call.errorFor(result as number);
      // The kernel drops a lock of the other kind first, even if the new one is then refused.
      view.file.flock = result === 0 ? wanted : 'none';
      return result === 0;
    },
  });
}

export function lockCall(view: View, options: LockOptions | undefined): Call<void> {
  const { file } = view;
  const wanted = checkBoolean(options?.shared ?? false, 'shared') ? 'shared' : 'exclusive';
  const waits = checkBoolean(options?.wait ?? true, 'wait');
  const start = (io: BackendFile, caller: Caller<unknown>): void => {
    if (setLockNow(view, wanted)) return caller.done(0);
    if (!waits) throw busyError(file.raw.traits.status.fd, 'flock', file.path);
    caller.timeoutHint = 'Somebody else held the lock for all that time.';
    io.control(caller, { call: 'flock', operation: OPERATIONS[wanted] });
  };
  return new SimpleCall<unknown, void>(
    view,
    {
      kind: 'other',
      syscall: 'flock',
      keys: KEYS,
      start,
      finish(result, call) {
        if (result !== 0) throw call.errorFor(result as number);
        file.flock = wanted;
      },
    },
    false,
    options,
  ).submit();
}

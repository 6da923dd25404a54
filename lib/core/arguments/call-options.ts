/**
 * The options of every call that waits. If the driver finishes just as a timeout or abort fires,
 * you get the result and no error.
 */
export interface CallOptions {
  /**
   * Aborting it ends the call with `ABORT_ERR`. A synchronous call notices only an abort that came
   * before it.
   */
  signal?: AbortSignal | undefined;
  /**
   * Milliseconds for the whole call, after which it ends with `ETIMEDOUT`. It is at most 2^31 - 1,
   * and by default there is none. A driver in an uninterruptible sleep has to return first.
   */
  timeout?: number | undefined;
}

export const CALL_KEYS = ['signal', 'timeout'] as const;

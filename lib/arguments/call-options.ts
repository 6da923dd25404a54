/** What every call that waits accepts. */
export interface CallOptions {
  /** Ends the call with `ABORT_ERR`. A synchronous call can only notice an earlier abort. */
  signal?: AbortSignal | undefined;
  /** Milliseconds for the whole call, after which it ends with `ETIMEDOUT`. */
  timeout?: number | undefined;
}

export const CALL_KEYS = ['signal', 'timeout'] as const;

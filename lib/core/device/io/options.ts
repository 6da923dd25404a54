import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkBigInteger } from '../../arguments/check';

/** What reads and writes accept. */
export interface TransferOptions extends CallOptions {
  /**
   * The byte offset to read or write at, as pread(2) and pwrite(2) take it. The device's own offset
   * does not move.
   */
  position?: number | bigint | undefined;
}

/**
 * What ends a frame: text, one byte's value or a buffer, or the first to come of a list of texts and
 * buffers. A function gets the bytes so far each time more have come, and returns the frame's length
 * as soon as it knows that. It must not change or keep them.
 */
export type Delimiter =
  | string
  | number
  | ArrayBufferView
  | readonly (string | ArrayBufferView)[]
  | ((bytes: Buffer) => number | undefined);

/** What `readUntil` and `readUntilIdle` accept. */
export interface ReadUntilOptions extends TransferOptions {
  /** The longest result, past which the read fails with `ERR_DEVICE_LIMIT`. Default 1 MiB. */
  limit?: number | undefined;
}

export const TRANSFER_KEYS = [...CALL_KEYS, 'position'] as const;
export const UNTIL_KEYS = [...TRANSFER_KEYS, 'limit'] as const;

export function positionOf(options: TransferOptions | undefined): bigint | undefined {
  const position = options?.position;
  return position === undefined
    ? position
    : checkBigInteger(position, 'position', 0n, 2n ** 63n - 1n);
}

// Frames as can-utils writes them: 123#0102, 1FFFFFFF#R4, and for CAN FD 123##10102.

import { show } from '../../core/arguments/check';
import type { CanFrame, CanFrameInput } from './frame';
import { CAN_EFF_MASK, CAN_ERR_FLAG, CAN_SFF_MASK, CANFD_BRS, CANFD_ESI } from './kernel';

const FRAME = /^([\da-f]{3}|[\da-f]{8})#(?:(r)([0-8]?)|(?:#([\da-f]))?((?:\.?[\da-f]{2})*)\.?)$/i;
/** Far more than any frame takes. It bounds the pattern's work. */
const MAX_CHARACTERS = 1000;

export function formatFrame(frame: CanFrame): string {
  const { id, data, extended, remote, remoteLength, canFd, error } = frame;
  const digits = (error ? id | CAN_ERR_FLAG : id).toString(16).padStart(extended ? 8 : 3, '0');
  const flags = (frame.bitRateSwitch ? CANFD_BRS : 0) | (frame.errorStateIndicator ? CANFD_ESI : 0);
  const body = remote ? `R${remoteLength || ''}` : data.toString('hex');
  return `${digits}#${canFd ? `#${flags}` : ''}${body}`.toUpperCase();
}

/** An id of eight digits is an extended one. It throws a TypeError or a RangeError. */
export function parseFrame(text: string): CanFrameInput {
  const match = text.length < MAX_CHARACTERS ? FRAME.exec(text) : null;
  if (match === null) {
    throw new TypeError(
      `${show(text)} is no frame. Write an id of 3 or 8 hex digits and whole bytes, as in ` +
        '123#DEADBEEF, 1F334455#11.22, 123#R or, for CAN FD, 123##1AABB.',
    );
  }
  const [, digits = '', remote, remoteLength, fdFlags, bytes = ''] = match;
  const [word, isLong] = [parseInt(digits, 16), digits.length === 8];
  if (word > (isLong ? CAN_ERR_FLAG | CAN_EFF_MASK : CAN_SFF_MASK)) {
    const rule = isLong ? '29 bits' : '11 bits: write an extended id with 8 digits';
    throw new RangeError(`The id of ${show(text)} has more than ${rule}.`);
  }
  const [error, canFd] = [word >= CAN_ERR_FLAG, fdFlags !== undefined];
  const data = Buffer.from(bytes.replaceAll('.', ''), 'hex');
  if (data.length > (canFd ? 64 : 8)) {
    throw new RangeError(
      `${show(text)} has ${data.length} bytes. A frame holds 8, or 64 after ##.`,
    );
  }
  const flags = parseInt(fdFlags ?? '0', 16);
  return {
    ...{ id: word & CAN_EFF_MASK, data, extended: isLong && !error, error, canFd },
    remote: remote !== undefined,
    remoteLength: Number(remoteLength ?? 0),
    bitRateSwitch: (flags & CANFD_BRS) !== 0,
    errorStateIndicator: (flags & CANFD_ESI) !== 0,
  };
}

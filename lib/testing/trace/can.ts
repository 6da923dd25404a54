// The reads and writes of a CAN socket as frames, in the text form of can-utils.

import { decodeFrame, packedIn } from '../../classes/can/frame';
import { AF_CAN, CAN_MTU, CANFD_MTU } from '../../classes/can/kernel';
import { formatFrame } from '../../classes/can/text';
import type { FileTraits } from '../../core/backend/backend';
import { Messages } from '../../core/backend/messages';
import type { Question } from './event';

const MOST_FRAMES = 8;

export function canBusOf(traits: Pick<FileTraits, 'socket'> | undefined): 'can' | undefined {
  return traits?.socket?.domain === AF_CAN ? 'can' : undefined;
}

const isFrame = ({ length }: { length: number }): boolean =>
  length === CAN_MTU || length === CANFD_MTU;

/** A call as in `send 123#0102` or `receive = 123#0102 456#R`, if it is a read or a write. */
export function showOnCan({ call, data }: Question): string | undefined {
  if (call === 'write' && data && isFrame(data))
    return `send ${formatFrame(decodeFrame(packedIn(data)))}`;
  if (call !== 'read') return undefined;
  if (data === undefined) return 'receive';
  const frames: string[] = [];
  for (const message = new Messages(data); message.advance() && isFrame(message);) {
    frames.push(formatFrame(decodeFrame(message)));
  }
  const rest = frames.length > MOST_FRAMES ? `... (${frames.length} frames)` : '';
  return `receive = ${frames.slice(0, MOST_FRAMES).join(' ')}${rest}`;
}

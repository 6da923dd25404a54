// Frames as a program has them, and as the kernel's `can_frame` and `canfd_frame`.

import { checkBoolean, checkBytes, checkInteger, checkOptions } from '../../core/arguments/check';
import {
  CAN_EFF_FLAG,
  CAN_EFF_MASK,
  CAN_ERR_FLAG,
  CAN_MTU,
  CAN_RTR_FLAG,
  CAN_SFF_MASK,
  CANFD_BRS,
  CANFD_ESI,
  CANFD_MTU,
  DATA_AT,
  FLAGS_AT,
  LENGTH_AT,
} from './kernel';

/** What an error frame reports. linux/can/error.h says which bytes of `data` have the details. */
export type CanErrorClass =
  | 'txTimeout'
  | 'lostArbitration'
  | 'controller'
  | 'protocol'
  | 'transceiver'
  | 'noAck'
  | 'busOff'
  | 'busError'
  | 'restarted'
  | 'counters';

/** A frame to send. One that was received will do too. */
export interface CanFrameInput {
  /** Up to 0x7ff, or up to 0x1fffffff with `extended`. */
  id: number;
  /**
   * Up to 8 bytes, or up to 64 with `canFd`. A length that CAN FD does not have is padded with
   * zeroes to the next of 12, 16, 20, 24, 32, 48 and 64. By default there are none.
   */
  data?: ArrayBufferView | readonly number[] | undefined;
  /** Whether the id has 29 bits. It is never guessed from the id. */
  extended?: boolean | undefined;
  /** Whether it asks another node for data, and has none itself. */
  remote?: boolean | undefined;
  /** How many bytes a remote frame asks for, up to 8. Default 0. */
  remoteLength?: number | undefined;
  /** Whether it is a CAN FD frame. */
  canFd?: boolean | undefined;
  /** With `canFd`: whether the data goes at the higher bit rate. */
  bitRateSwitch?: boolean | undefined;
  /** With `canFd`: whether the sender is error passive. */
  errorStateIndicator?: boolean | undefined;
  /** Whether it is an error frame, whose id has a bit for each class. Only a virtual bus carries one. */
  error?: boolean | undefined;
}

/** A frame that was received. */
export interface CanFrame {
  /** Without the kernel's flag bits. */
  id: number;
  /** It is empty in a remote frame. */
  data: Buffer;
  /** Whether the id has 29 bits. */
  extended: boolean;
  /** Whether it asks for data. */
  remote: boolean;
  /** How many bytes a remote frame asks for. In any other it is 0. */
  remoteLength: number;
  /** Whether it is a CAN FD frame. */
  canFd: boolean;
  /** Whether its data came at the higher bit rate. */
  bitRateSwitch: boolean;
  /** Whether its sender is error passive. */
  errorStateIndicator: boolean;
  /** Whether it is the controller's report of an error. Those come only with `errorFrames`. */
  error: boolean;
  /** What an error frame reports. In any other it is empty. */
  errorClasses: readonly CanErrorClass[];
  /** Whether this socket has sent it. Those come only with `receiveOwn`. */
  own: boolean;
  /** When the kernel received it, in nanoseconds since 1970. */
  timestampNs: bigint;
  /** How many frames the socket lost just before this one, because its buffer was full. */
  dropped: number;
}

/** In the order of their bits. */
const ERROR_CLASSES: readonly CanErrorClass[] = [
  ...(['txTimeout', 'lostArbitration', 'controller', 'protocol', 'transceiver'] as const),
  ...(['noAck', 'busOff', 'busError', 'restarted', 'counters'] as const),
];
const NO_ERRORS: readonly CanErrorClass[] = Object.freeze([]);
const FD_LENGTHS = [12, 16, 20, 24, 32, 48, 64];
const KEYS = [
  ...['id', 'data', 'extended', 'remote', 'remoteLength', 'canFd', 'bitRateSwitch'],
  ...['errorStateIndicator', 'error', 'errorClasses', 'own', 'timestampNs', 'dropped'],
];

/** The kernel's struct, with no checks. `idWord` has the flag bits, and `fdFlags` makes it CAN FD. */
export function packFrame(idWord: number, data: Uint8Array, fdFlags?: number): Buffer {
  const { length } = data;
  const bytes = Buffer.alloc(fdFlags === undefined ? CAN_MTU : CANFD_MTU);
  bytes.writeUInt32LE(idWord >>> 0);
  bytes[LENGTH_AT] = length <= 8 ? length : (FD_LENGTHS.find((one) => one >= length) as number);
  bytes[FLAGS_AT] = fdFlags ?? 0;
  bytes.set(data, DATA_AT);
  return bytes;
}

function checkData(data: unknown, canFd: boolean): Uint8Array {
  const list = Array.isArray(data) ? data : checkBytes(data, 'data');
  if (list.length > (canFd ? 64 : 8)) {
    const rule = canFd ? 'a CAN FD frame holds 64' : 'a frame holds 8, or 64 with canFd: true';
    throw new RangeError(`data has ${list.length} bytes, and ${rule}`);
  }
  if (!Array.isArray(list)) return list;
  return Uint8Array.from(list, (byte) => checkInteger(byte, 'a byte of data', 0, 0xff));
}

/** Checks a frame, and returns the kernel's struct for it. */
export function encodeFrame(frame: CanFrameInput): Buffer {
  checkOptions(frame ?? null, KEYS, 'frame');
  const flag = (key: keyof CanFrameInput): boolean => checkBoolean(frame[key] ?? false, key);
  const [extended, remote] = [flag('extended'), flag('remote')];
  const [canFd, error] = [flag('canFd'), flag('error')];
  const fdFlags =
    (flag('bitRateSwitch') ? CANFD_BRS : 0) | (flag('errorStateIndicator') ? CANFD_ESI : 0);
  const id = checkInteger(frame.id, 'id', 0, CAN_EFF_MASK);
  const data = checkData(frame.data ?? [], canFd);
  const remoteLength = checkInteger(frame.remoteLength ?? 0, 'remoteLength', 0, 8);
  if (id > CAN_SFF_MASK && !extended && !error) {
    throw new RangeError(
      `id 0x${id.toString(16)} has more than 11 bits, so it needs extended: true`,
    );
  }
  if (remote && canFd) throw new TypeError('CAN FD has no remote frames');
  if (remote && data.length > 0) {
    throw new TypeError('a remote frame has no data: remoteLength says how much it asks for');
  }
  if (!remote && remoteLength > 0) throw new TypeError('remoteLength needs remote: true');
  if (!canFd && fdFlags !== 0) {
    throw new TypeError('bitRateSwitch and errorStateIndicator need canFd: true');
  }
  const idWord =
    id | (extended ? CAN_EFF_FLAG : 0) | (remote ? CAN_RTR_FLAG : 0) | (error ? CAN_ERR_FLAG : 0);
  const bytes = packFrame(idWord, data, canFd ? fdFlags : undefined);
  if (remote) bytes[LENGTH_AT] = remoteLength;
  return bytes;
}

/** Where one of the kernel's structs is. */
export interface PackedFrame {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly offset: number;
  readonly length: number;
}

/** A buffer that is one of the kernel's structs. */
export function packedIn(bytes: Buffer): PackedFrame {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return { bytes, view, offset: 0, length: bytes.length };
}

/** The frame's `data` shares the memory of the struct. */
export function decodeFrame(
  { bytes, view, offset, length: size }: PackedFrame,
  timestampNs = 0n,
  dropped = 0,
  own = false,
): CanFrame {
  const idWord = view.getInt32(offset, true);
  const canFd = size === CANFD_MTU;
  const extended = (idWord & CAN_EFF_FLAG) !== 0;
  const remote = !canFd && (idWord & CAN_RTR_FLAG) !== 0;
  const error = (idWord & CAN_ERR_FLAG) !== 0;
  const length = Math.min(view.getUint8(offset + LENGTH_AT), size - DATA_AT);
  const flags = canFd ? view.getUint8(offset + FLAGS_AT) : 0;
  const start = offset + DATA_AT;
  return {
    id: idWord & (extended || error ? CAN_EFF_MASK : CAN_SFF_MASK),
    data: bytes.subarray(start, remote ? start : start + length),
    extended,
    remote,
    remoteLength: remote ? length : 0,
    canFd,
    bitRateSwitch: (flags & CANFD_BRS) !== 0,
    errorStateIndicator: (flags & CANFD_ESI) !== 0,
    error,
    errorClasses: error ? errorClassesOf(idWord) : NO_ERRORS,
    own,
    timestampNs,
    dropped,
  };
}

function errorClassesOf(idWord: number): CanErrorClass[] {
  return ERROR_CLASSES.filter((_, bit) => idWord & (1 << bit));
}

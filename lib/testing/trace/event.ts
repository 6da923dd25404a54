// A call as it was observed, and as users are shown it.

import { lookupRequest, type Request } from 'devnode';
import type { StopReason } from '../../core/errors/stop-error';
import {
  type Control,
  type FileStatus,
  type FileTraits,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  POLLPRI,
} from '../../core/backend/backend';
import { type Argument, type Block, decodeBlock, narrow } from './argument';

export const CALLS = [
  'open',
  'close',
  'ioctl',
  'read',
  'write',
  'poll',
  'seek',
  'fsync',
  'flock',
  'mmap',
  'bind',
  'setsockopt',
  'sample',
  'hangup',
  'unlink',
] as const;

/** One call on a device, as `board.calls` and the channel `devnode:call` have it. */
export interface CallEvent {
  /** The device's path, as it was opened. */
  path: string;
  /** `hangup` and `unlink` are no calls: they tell that the device, or its node, has gone. */
  call: (typeof CALLS)[number];
  /** An ioctl request's name, or its number in hexadecimal if it has none. */
  request?: string;
  /** What was passed: an ioctl's decoded argument, the bytes of a write, or the size of a read. */
  value?: unknown;
  /** What came back: an ioctl's result, the bytes of a read, or the count of a write. */
  result?: unknown;
  /** Of an ioctl that the driver answered through pointers: its argument afterwards. */
  output?: unknown;
  /** The offset of a read or a write that has its own. */
  position?: number | bigint;
  /** If it failed, a code such as `ENOTTY` or `ETIMEDOUT`. */
  error?: string;
  /** With the time that it waited. */
  durationMs: number;
}

/** What only a capture has. An event shows the read of an attribute as a `read`. */
export const NOTES = ['attribute', 'time', 'timeout', 'change', 'pollFailed'] as const;

/** An operation with all that it takes to replay it, as docs/internals/captures.md describes. */
export interface Observation {
  call: CallEvent['call'] | (typeof NOTES)[number];
  /** Counts the open files from 1. */
  file: number;
  path: string;
  bus?: 'i2c' | 'spi' | 'can';
  startUs: number;
  endUs: number;
  request?: string;
  number?: number;
  declared?: Request;
  /** An I2C address, and which of `force`, `tenBit` and `pec` went with it. */
  chip?: number;
  addressing?: string;
  in?: Argument;
  out?: Block;
  value?: unknown;
  data?: Buffer;
  position?: bigint;
  result?: unknown;
  /** Of a write that failed: how much the driver had taken. */
  written?: number;
  stat?: FileStatus;
  traits?: Omit<FileTraits, 'path' | 'status'>;
  /** Positive. */
  errno?: number;
  error?: string;
  /** The message and the properties of an error that is more than an errno. */
  failure?: Record<string, unknown>;
  /** `empty` is for a read that was not to wait at all. */
  stopped?: StopReason | 'idle' | 'empty';
  /** Whose timeout had passed by its end, where `stopped` does not say so. */
  late?: 'call' | 'transaction';
  transaction?: number;
  /** It ended before its method returned, or before the program ran again after the one before. */
  ended?: 'inline' | 'together';
}

/** An observation without its place in the recording. */
export type Question = Omit<Observation, 'file' | 'startUs' | 'endUs'>;

/** On the real clock, whatever fake timers do. */
export function nowUs(): number {
  return Math.round(process.uptime() * 1e6);
}

export function accessOf(flags: number): string {
  return ['r', 'w', 'rw'][flags & 3] ?? 'rw';
}

const SET_REQUESTS = { now: 'TCSETS2', drain: 'TCSETSW2', flush: 'TCSETSF2' };

/** A control as the system call that it stands for. */
export function describeControl(control: Control): Omit<Question, 'path'> {
  switch (control.call) {
    case 'flock':
      return { call: 'flock', value: control.operation };
    case 'fsync':
      return { call: 'fsync' };
    case 'seek':
      return { call: 'seek', value: { offset: control.offset, whence: control.whence } };
    case 'bind':
      return { call: 'bind', value: control.address.toString('hex') };
    case 'setsockopt': {
      const { level, option, value } = control;
      return { call: 'setsockopt', value: { level, option, hex: value.toString('hex') } };
    }
    case 'getTermios':
      return { call: 'ioctl', request: 'TCGETS2' };
    case 'setTermios': {
      const given = Object.entries(control.change).filter(([, field]) => field !== undefined);
      return {
        call: 'ioctl',
        request: SET_REQUESTS[control.when],
        value: Object.fromEntries(given),
      };
    }
  }
}

export function nameRequest(number: number, declared: Request | undefined): string {
  const known = declared?.name ?? [...new Set(lookupRequest(number).map(({ name }) => name))];
  if (typeof known === 'string') return known;
  return known.join(' or ') || `0x${number.toString(16)}`;
}

/** An argument as its request's type decodes it, or else as an integer or as bytes. */
function decodeArgument(declared: Request | undefined, argument: Argument): unknown {
  if (typeof argument === 'bigint') return narrow(argument);
  const type = declared?.type;
  const fits = type !== undefined && argument.bytes.length >= type.size;
  return fits ? decodeBlock(type, argument) : Buffer.from(argument.bytes);
}

function describeIoctl({ declared, in: input, out, result }: Question): Partial<CallEvent> {
  if (input === undefined) return {};
  const hasValue = declared?.arg !== 'get' && !(declared?.arg === 'none' && input === 0n);
  const value = hasValue ? decodeArgument(declared, input) : undefined;
  if (result === undefined) return { value };
  if (declared?.arg !== 'get' && declared?.arg !== 'update') {
    return { value, output: out && decodeArgument(declared, out) };
  }
  const answer = decodeArgument(declared, out ?? input);
  return { value, result: declared.status ? { status: result, value: answer } : answer };
}

const POLL_BITS = { in: POLLIN, out: POLLOUT, pri: POLLPRI, err: POLLERR, hup: POLLHUP };
const LOCKS: Record<number, string> = { 1: 'shared', 2: 'exclusive', 8: 'unlock' };
const LOCK_NB = 4;

function namePollEvents(mask: unknown): string[] | undefined {
  if (typeof mask !== 'number') return undefined;
  return Object.entries(POLL_BITS).flatMap(([name, bit]) => (mask & bit ? name : []));
}

function describeCall(seen: Question): Partial<CallEvent> {
  const { value, result, data } = seen;
  switch (seen.call) {
    case 'ioctl':
    case 'sample':
      return describeIoctl(seen);
    case 'read':
      return { result: data };
    case 'attribute':
      return { call: 'read', result: result === undefined ? result : Buffer.from(String(result)) };
    case 'write':
      return { value: data };
    case 'poll':
      return { value: namePollEvents(value), result: namePollEvents(result) };
    case 'flock':
      return { value: LOCKS[Number(value) & ~LOCK_NB] };
    default:
      return {};
  }
}

const STOP_CODES = {
  timeout: 'ETIMEDOUT',
  abort: 'ABORT_ERR',
  closed: 'ERR_DEVICE_CLOSED',
  disconnected: 'ERR_DEVICE_DISCONNECTED',
  unreachable: 'ERR_DEVICE_UNSUPPORTED',
  ended: 'ERR_DEVICE_CLOSED',
  idle: undefined,
  empty: undefined,
};

export function toEvent(seen: Question, durationMs = 0): CallEvent {
  const { path, call, request, value, result, position, stopped } = seen;
  const event = {
    ...{ path, call, request, value, result, ...describeCall(seen) },
    position: position === undefined ? position : narrow(position),
    error: stopped ? STOP_CODES[stopped] : seen.error,
    durationMs,
  };
  const present = Object.entries(event).filter(([, field]) => field !== undefined);
  return Object.fromEntries(present) as Partial<CallEvent> as CallEvent;
}

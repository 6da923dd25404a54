// `devnode can`.

import {
  type CanFilter,
  type CanFrame,
  type CanOpenOptions,
  CanSocket,
} from '../../../classes/can';
import {
  CAN_EFF_FLAG,
  CAN_EFF_MASK,
  CAN_INV_FILTER,
  CAN_RTR_FLAG,
} from '../../../classes/can/kernel';
import { formatFrame, parseFrame } from '../../../classes/can/text';
import { show } from '../../../core/arguments/check';
import { Deadline } from '../../../core/time/deadline';
import { UsageError, warn, withUsageErrors } from '../failure';
import { using } from '../open/session';
import { counted, print, printJson, printTable } from '../terminal/output';

/** The options of the subcommands. */
export interface CanOptions {
  readonly errors?: boolean;
  readonly count?: number;
  readonly timeout?: number;
  readonly json?: boolean;
}

/** A slow terminal or pipe should not cost frames. */
const DUMP_BUFFER_BYTES = 4 << 20;

/** As candump reads one: the mask may have the flag bits, and an id of 8 digits is extended. */
function parseFilter(text: string): CanFilter {
  const [, digits, sign, maskDigits = ''] =
    /^([\da-f]{1,8})([:~])([\da-f]{1,8})$/i.exec(text) ?? [];
  if (digits === undefined) {
    throw new UsageError(
      `${show(text)} is no filter. Write id:mask or id~mask in hex, as in 100:700.`,
    );
  }
  const id = parseInt(digits, 16) | (digits.length === 8 ? CAN_EFF_FLAG : 0);
  const mask = parseInt(maskDigits, 16);
  const flag = (bit: number): boolean | undefined => (mask & bit ? (id & bit) !== 0 : undefined);
  return {
    id: id & CAN_EFF_MASK,
    mask: mask & CAN_EFF_MASK,
    extended: flag(CAN_EFF_FLAG),
    remote: flag(CAN_RTR_FLAG),
    invert: sign === '~' || (id & CAN_INV_FILTER) !== 0,
  };
}

function logLine(frame: CanFrame, name: string): string {
  const us = String(frame.timestampNs / 1000n).padStart(16, '0');
  return `(${us.slice(0, -6)}.${us.slice(-6)}) ${name} ${formatFrame(frame)}`;
}

function open(name: string, options: CanOpenOptions): CanSocket {
  return withUsageErrors(() => CanSocket.openSync(name, options));
}

/** Runs `devnode can list`. */
export async function list({ json }: CanOptions): Promise<void> {
  const interfaces = await CanSocket.list();
  if (json) return printJson(interfaces);
  if (interfaces.length === 0) return warn('devnode: there is no CAN interface');
  const rows = interfaces.map(({ name, up, canFd, driver = '' }) => [
    name,
    up ? 'up' : 'down',
    canFd ? 'yes' : 'no',
    driver,
  ]);
  await printTable(['NAME', 'STATE', 'FD', 'DRIVER'], rows);
}

/** Runs `devnode can dump`. */
export async function dump(target: string, options: CanOptions): Promise<void> {
  const { errors, count = Infinity, timeout, json } = options;
  const [name = '', ...filters] = target.split(',');
  const deadline = new Deadline({ timeout });
  const opened = open(name, {
    filters: filters.length > 0 ? filters.map(parseFilter) : undefined,
    canFd: true,
    errorFrames: errors,
    receiveBufferBytes: DUMP_BUFFER_BYTES,
    ...deadline.next(),
  });
  await using(opened, async (can) => {
    // A script can wait for this line before it sends a frame.
    warn(`Watching ${name}.`);
    let seen = 0;
    for await (const frame of can.frames(deadline.next())) {
      if (frame.dropped > 0) warn(`devnode: the socket dropped ${counted(frame.dropped, 'frame')}`);
      await (json
        ? printJson({ ...frame, data: frame.data.toString('hex') })
        : print([logLine(frame, name)]));
      if (++seen >= count) return;
    }
  });
}

/** Runs `devnode can send`. Nothing is sent unless every frame is sound. */
export async function send(name: string, texts: string[], { timeout }: CanOptions): Promise<void> {
  const frames = withUsageErrors(() => texts.map(parseFrame));
  const deadline = new Deadline({ timeout });
  await using(open(name, { filters: [], canFd: true, ...deadline.next() }), async (can) => {
    for (const [index, frame] of frames.entries()) {
      await can.send(frame, deadline.next()).catch((error: unknown) => {
        if (index > 0) warn(`devnode: ${index} of ${frames.length} frames went to the interface`);
        throw error;
      });
    }
  });
}

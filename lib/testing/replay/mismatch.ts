// The errors that say how a program has left its capture.

import { DeviceError } from 'devnode';
import { printable, quote } from '../../core/arguments/check';
import type { Argument } from '../trace/argument';
import { showOnBus } from '../trace/bus';
import { type Question, toEvent } from '../trace/event';
import { showCall, showValue } from '../trace/print';
import type { RecordedCall } from './entries';

/** A line on a screen is cut short, so this says where in the whole value two calls part. */
function firstDifference(a: unknown, b: unknown, at: string): string | undefined {
  if (Buffer.isBuffer(a) && Buffer.isBuffer(b)) {
    const index = a.findIndex((byte, i) => byte !== b[i]);
    if (index >= 0 && index < b.length) {
      const [was, is] = [a, b].map((bytes) => showValue(bytes.subarray(index, index + 1)));
      return `byte ${index} of ${at}: ${was} was recorded, and ${is} made`;
    }
    const lengths = `the length of ${at}: ${a.length} bytes were recorded, and ${b.length} made`;
    return a.length === b.length ? undefined : lengths;
  }
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) {
    const [was, is] = [showValue(a), showValue(b)];
    return a === b || was === is ? undefined : `${at}: ${was} was recorded, and ${is} made`;
  }
  for (const key of new Set([...Object.keys(a), ...Object.keys(b)])) {
    const place = Array.isArray(a) ? `${at}[${key}]` : `${at}.${key}`;
    const found = firstDifference(Reflect.get(a, key), Reflect.get(b, key), place);
    if (found) return found;
  }
  return undefined;
}

function rawBytes(argument: Argument | undefined): unknown {
  if (typeof argument !== 'object') return argument;
  const pointees = [...argument.pointers].map(([slot, block]) => [
    `pointerAt${slot}`,
    rawBytes(block),
  ]);
  return { bytes: argument.bytes, ...Object.fromEntries(pointees) };
}

function brief(call: Question): Record<string, unknown> {
  const { path, request, value } = toEvent(call);
  return {
    path,
    call: call.call,
    ...(request && { request }),
    ...(value !== undefined && { value }),
  };
}

/** The parts of a call in the order in which a difference in them is worth telling. */
const partsOf = (call: Question): [name: string, part: unknown][] => [
  ['the request number', call.number],
  ['the addressing', call.addressing ?? 'plain'],
  [call.call === 'read' ? 'the size' : 'the value', toEvent(call).value],
  ['the position', call.position ?? 'none'],
  ['the argument', rawBytes(call.in)],
];

function explain(recorded: Question, made: Question): string | undefined {
  if (recorded.call !== made.call || recorded.request !== made.request) return undefined;
  // The lines for a bus say it better than the fields of the kernel's structs.
  if (showOnBus(made) && showCall(recorded) !== showCall(made)) return undefined;
  const own = partsOf(made);
  const found = partsOf(recorded).map(([name, part], i) =>
    firstDifference(part, own[i]?.[1], name),
  );
  const place = found.find(Boolean);
  return place && `The first difference is in ${place}.`;
}

function showRecorded(entry: RecordedCall): string {
  const hasOwnText = entry.text !== undefined && entry.bus === undefined;
  return `  recorded: ${hasOwnText ? printable(`${entry.path} ${entry.text}`) : showCall(entry)}`;
}

/** `reason` is for a difference that the two calls do not show by themselves. */
export function mismatchError(
  capturePath: string,
  made: Question,
  recorded: RecordedCall | undefined,
  reason?: string,
): DeviceError {
  const file = quote(capturePath);
  const why = reason ?? (recorded && explain(recorded, made));
  const lines = [
    recorded
      ? `the call differs from line ${recorded.line} of ${file}`
      : `${file} has no such call left`,
    recorded && showRecorded(recorded),
    `  made:     ${showCall(made)}`,
    why && `  ${printable(why)}`,
  ];
  const details = { expected: recorded && brief(recorded), actual: brief(made) };
  const error = new DeviceError('ERR_REPLAY_MISMATCH', lines.filter(Boolean).join('\n'), details);
  return Object.assign(error, recorded && { line: recorded.line });
}

export function leftOverError(capturePath: string, entry: RecordedCall): DeviceError {
  const { line } = entry;
  const description = `calls are left over, from line ${line} of ${quote(capturePath)} on\n${showRecorded(entry)}`;
  const error = new DeviceError('ERR_REPLAY_MISMATCH', description, { expected: brief(entry) });
  return Object.assign(error, { line });
}

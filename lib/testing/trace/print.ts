// A call as one line that is safe to put on a terminal.

import { printable, quote } from '../../core/arguments/check';
import { showOnBus } from './bus';
import { type CallEvent, type Question, toEvent } from './event';

const MAX_BYTES = 32;
const MAX_ITEMS = 8;
const MAX_CHARACTERS = 600;
const ESCAPES: Record<string, string> = { '\r': '\\r', '\n': '\\n', '\t': '\\t' };

function showBytes(bytes: Buffer): string {
  const head = bytes.subarray(0, MAX_BYTES);
  const text = head.toString('latin1');
  // One or two bytes that happen to be letters are more likely a register than a word.
  const shown = /^[ -~\r\n\t]{3,}$/.test(text)
    ? `"${text.replace(/["\\\r\n\t]/g, (character) => ESCAPES[character] ?? `\\${character}`)}"`
    : `<${head.toString('hex').replace(/..(?!$)/g, '$& ')}>`;
  return head.length < bytes.length ? `${shown}... (${bytes.length} bytes)` : shown;
}

function showNested(value: unknown): string {
  if (typeof value === 'string') return quote(value.slice(0, MAX_CHARACTERS));
  if (Buffer.isBuffer(value)) return showBytes(value);
  if (Array.isArray(value)) {
    const rest = value.length > MAX_ITEMS ? [`... (${value.length} items)`] : [];
    return `[${[...value.slice(0, MAX_ITEMS).map(showNested), ...rest].join(', ')}]`;
  }
  if (typeof value !== 'object' || value === null) return String(value);
  const fields = Object.entries(value).map(([key, field]) => `${key}: ${showNested(field)}`);
  return `{ ${fields.join(', ')} }`;
}

export function showValue(value: unknown): string {
  const text = printable(showNested(value));
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}...` : text;
}

function showAsked({ call, request, value, position }: CallEvent): string {
  const parts = [
    call,
    request && printable(request),
    value !== undefined && showValue(value),
    position !== undefined && `at ${position}`,
  ];
  return parts.filter(Boolean).join(' ');
}

/** What was asked, as in `/dev/meter ioctl SET_CONFIG { rate: 8000 }`. */
export function showCall(asked: Question): string {
  const onBus = showOnBus({ ...asked, result: undefined }, MAX_BYTES);
  return `${printable(asked.path)} ${onBus ?? showAsked(toEvent(asked))}`;
}

export function showLine(seen: Question, event: CallEvent): string {
  const { path, result, output, error, durationMs } = event;
  const onBus = showOnBus(seen, MAX_BYTES);
  const outcome = error ?? (result === undefined ? undefined : showValue(result));
  const parts = onBus
    ? [error ? `${onBus}: ${error}` : onBus]
    : [
        showAsked(event),
        outcome !== undefined && `= ${outcome}`,
        output !== undefined && `-> ${showValue(output)}`,
      ];
  return `devnode: ${printable(path)} ${parts.filter(Boolean).join(' ')} (${durationMs.toFixed(3)} ms)`;
}

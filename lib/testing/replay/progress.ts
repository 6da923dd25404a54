// How far a replay has come, and the first thing that went wrong.

import { DeviceError, type Request } from 'devnode';
import { printable, quote } from '../../core/arguments/check';
import { type CallEvent, type Question, toEvent } from '../trace/event';
import { showCall } from '../trace/print';
import { changed } from '../kernel/scheduler';
import type { Capture } from './capture';
import type { RecordedCall } from './entries';
import { isDemand, isOptional, type Script } from './script';

/** How many hotplug events are read before a wait ends is a matter of timing. */
const isOwed = (entry: RecordedCall): boolean =>
  !isOptional(entry) && !(entry.call === 'read' && entry.path === 'socket:uevent');

/** The line on a screen is cut short, so this says where in the whole value two calls part. */
function firstDifference(a: unknown, b: unknown, at: string): string | undefined {
  if (Buffer.isBuffer(a) && Buffer.isBuffer(b)) {
    const index = a.findIndex((byte, i) => byte !== b[i]);
    return a.equals(b) ? undefined : `byte ${index < 0 ? a.length : index} of ${at}`;
  }
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) {
    return String(a) === String(b) ? undefined : at;
  }
  for (const key of new Set([...Object.keys(a), ...Object.keys(b)])) {
    const place = Array.isArray(a) ? `${at}[${key}]` : `${at}.${key}`;
    const found = firstDifference(Reflect.get(a, key), Reflect.get(b, key), place);
    if (found) return found;
  }
  return undefined;
}

function brief({ path, call, request, value }: CallEvent): Record<string, unknown> {
  return { path, call, ...(request && { request }), ...(value !== undefined && { value }) };
}

export class Progress {
  /** Those of the open files, and the one of the opens themselves. */
  readonly scripts = new Set<Script>();
  /** The last line that has been replayed, and the time at which it ended. */
  line = 0;
  timeUs = 0;
  failure: DeviceError | undefined;
  /** Set once the capture has been closed. */
  isOver = false;
  #leftOver: RecordedCall | undefined;

  constructor(readonly capture: Capture) {}

  take(script: Script, entry: RecordedCall): void {
    const isPast = (other: RecordedCall): boolean =>
      (other.call === 'poll' || other.call === 'read') &&
      isOptional(other) &&
      other.endUs < entry.startUs;
    script.remove(entry, ...script.pending.filter(isPast));
    this.timeUs = Math.max(this.timeUs, entry.endUs);
    if (!isOptional(entry)) this.line = Math.max(this.line, entry.line);
  }

  /** Whether the program has yet to make a call that came before `line`, on any file. */
  isBehind(line: number): boolean {
    return [...this.scripts].some(({ pending }) => (pending.find(isDemand)?.line ?? line) < line);
  }

  /** Once a call has differed, nothing after it can be trusted. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  /** `foreign` is the program's request in the layout of the capture. */
  mismatch(made: Question, recorded: RecordedCall | undefined, foreign?: Request): DeviceError {
    const actual = toEvent(made);
    const declared = foreign?.number === recorded?.number ? foreign : undefined;
    const expected = recorded && toEvent({ ...recorded, declared });
    const file = quote(this.capture.path);
    const isLike = expected?.call === actual.call && expected.request === actual.request;
    const place = isLike && firstDifference(expected.value, actual.value, 'the value');
    const lines = [
      recorded
        ? `the call differs from line ${recorded.line} of ${file}`
        : `${file} has no such call left`,
      recorded && `  recorded: ${printable(`${recorded.path} ${recorded.text}`)}`,
      `  made:     ${printable(actual.path)} ${showCall(actual)}`,
      place && place !== 'the value' && `  The first difference is in ${printable(place)}.`,
    ];
    const details = { expected: expected && brief(expected), actual: brief(actual) };
    const error = new DeviceError('ERR_REPLAY_MISMATCH', lines.filter(Boolean).join('\n'), details);
    this.failure ??= Object.assign(error, recorded && { line: recorded.line });
    changed();
    return this.failure;
  }

  #noteLeftOver(script: Script): void {
    const entry = script.first(isOwed);
    if (entry && entry.line < (this.#leftOver?.line ?? Infinity)) this.#leftOver = entry;
  }

  /** For the script of a file that has been closed. */
  retire(script: Script): void {
    if (this.scripts.delete(script)) this.#noteLeftOver(script);
  }

  checkDone(): void {
    this.check();
    const left = [this.#leftOver, ...[...this.scripts].map((script) => script.first(isOwed))];
    const [entry] = left.flatMap((one) => one ?? []).sort((a, b) => a.line - b.line);
    if (entry === undefined) return;
    const { line, path, text } = entry;
    const description =
      `calls are left over, from line ${line} of ${quote(this.capture.path)} on\n` +
      `  recorded: ${printable(`${path} ${text}`)}`;
    const expected = brief(toEvent(entry));
    throw Object.assign(new DeviceError('ERR_REPLAY_MISMATCH', description, { expected }), {
      line,
    });
  }
}

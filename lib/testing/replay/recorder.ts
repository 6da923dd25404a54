// Writes a capture. Each call goes to the file at once, so a crash loses nothing that was finished.
// docs/internals/captures.md describes the format.

import { appendFileSync, closeSync, fstatSync, ftruncateSync, openSync, readSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { setImmediate } from 'node:timers';
import { isPromise } from 'node:util/types';
import { isMainThread, threadId } from 'node:worker_threads';
import { DeviceError, hostAbi } from 'devnode';
import { quote } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { BACKEND_VERSION, type Caller, type OpenRequest } from '../../core/backend/backend';
import type { Files } from '../../core/linux/files';
import type { Steps } from '../../core/queue/steps';
import type { Clock } from '../../core/time/clock';
import { nowUs, type Observation } from '../trace/event';
import {
  FORMAT,
  isOptional,
  keyOf,
  ownRelease,
  storeCall,
  timeoutsOf,
  toLine,
  VERSION,
} from './format';

/** Child processes and Workers inherit the variable, and each needs a file of its own. */
function ownPath(wanted: string): string {
  const path = resolve(wanted);
  const [, pid, taken] = /^(\d+):(.*)$/s.exec(process.env.DEVNODE_TRACE_OWNER ?? '') ?? [];
  const isChild = taken === path && pid !== String(process.pid);
  if (isMainThread && !isChild) process.env.DEVNODE_TRACE_OWNER = `${process.pid}:${path}`;
  const suffix = `${isChild ? `.${process.pid}` : ''}${isMainThread ? '' : `.worker${threadId}`}`;
  return path.slice(0, path.length - extname(path).length) + suffix + extname(path);
}

/** Opens the file, and empties it only if it is an earlier capture. */
function createCapture(path: string): number {
  const fd = openSync(path, 'a+');
  try {
    if (fstatSync(fd).isFile()) {
      const head = Buffer.alloc(64);
      if (readSync(fd, head, 0, head.length, 0) > 0 && !head.includes(FORMAT)) {
        throw new Error('it holds something else, which would be lost');
      }
      ftruncateSync(fd);
    }
    appendFileSync(
      fd,
      toLine({ format: FORMAT, version: VERSION, abi: hostAbi, release: ownRelease() }),
    );
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** The last answer to one lookup, and how often it has been repeated since the call of that number. */
interface Known {
  answer: string;
  repeats: number;
  since: number;
}

export class Recorder {
  readonly path: string;
  #fd: number | undefined;
  #fileCount = 0;
  #callCount = 0;
  #transactionCount = 0;
  readonly #transactions = new WeakMap<object, number>();
  #isTurnUsed = false;
  readonly #known = new Map<string, Known>();
  /** New answers by path, which share one line. */
  #found: Map<string, Record<string, unknown>> | undefined;
  #isIgnoringLookups = false;
  #hasWatchFired = false;
  #opening = 0;

  constructor(wanted: string) {
    this.path = ownPath(wanted);
    try {
      this.#fd = createCapture(this.path);
    } catch (cause) {
      const description = `cannot record to ${quote(this.path)} (${(cause as Error).message})`;
      const hint = 'Set DEVNODE_TRACE to the path of a new file, or to 1 for standard error.';
      throw new DeviceError('ERR_CAPTURE_INVALID', description, { hint, cause });
    }
    process.on('exit', () => this.#writeFound());
  }

  nextFile(): number {
    return ++this.#fileCount;
  }

  numberOf(transaction: object): number {
    const number = this.#transactions.get(transaction) ?? ++this.#transactionCount;
    this.#transactions.set(transaction, number);
    return number;
  }

  /** To be asked as a call ends: whether the program has yet to hear of the end of another. */
  sharesTurn(): 'together' | undefined {
    if (this.#isTurnUsed) return 'together';
    this.#isTurnUsed = true;
    void Promise.resolve().then(() => (this.#isTurnUsed = false));
    return undefined;
  }

  add(seen: Observation): void {
    this.#writeFound();
    if (!isOptional(seen)) this.#callCount++;
    for (const line of storeCall(seen)) this.#write(line);
  }

  #note(call: 'timeout' | 'change', startUs: number, name = ''): void {
    // An alarm's name is a path, a call and a length.
    const [, path = '', value] = /^(.*) (\S+ \S+)$/s.exec(name) ?? [];
    this.add({ call, file: 0, path, value, startUs, endUs: nowUs() });
  }

  /** The capture has what an open came to, and not what the backend looked up on the way. */
  withoutLookups<T>(work: () => T, isIgnoring = true): T {
    const before = this.#isIgnoringLookups;
    this.#isIgnoringLookups = isIgnoring;
    try {
      return work();
    } finally {
      this.#isIgnoringLookups = before;
    }
  }

  /** The steps of `open`, with no lookup recorded but those of the request's own check. */
  *duringOpen<T>(open: (request: OpenRequest) => Steps<T>, request: OpenRequest): Steps<T> {
    const check: OpenRequest['check'] = (status) =>
      this.withoutLookups(() => request.check(status), false);
    const steps = open({ ...request, check });
    this.#opening++;
    try {
      for (let resume = () => steps.next(); ;) {
        const next = this.withoutLookups(resume);
        if (next.done) return next.value;
        try {
          const result = yield next.value;
          resume = () => steps.next(result);
        } catch (error) {
          resume = () => steps.throw(error);
        }
      }
    } finally {
      this.#opening--;
    }
  }

  /** `clock`, with a line for each timeout that ends no operation, such as one in a queue. */
  watchClock(clock: Clock, callers: ReadonlySet<Caller<never>>): Clock {
    return {
      nowMs: () => clock.nowMs(),
      ringDue: () => clock.ringDue(),
      isTimeUp: (name, seemsUp) => {
        const isUp = clock.isTimeUp?.(name, seemsUp) ?? seemsUp;
        if (isUp && this.#opening === 0) this.#note('timeout', nowUs(), name);
        return isUp;
      },
      recall: (path, ms) => {
        const [value, startUs] = [clock.recall?.(path, ms) ?? ms, nowUs()];
        this.add({ call: 'time', file: 0, path, value, startUs, endUs: startUs });
        return value;
      },
      setAlarm: (atMs, onTime, isOwn, name) => {
        if (isOwn) return clock.setAlarm(atMs, onTime, isOwn);
        const startUs = nowUs();
        return clock.setAlarm(atMs, () => {
          const endsOperation = [...callers].some((caller) => timeoutsOf(caller).includes(atMs));
          if (!endsOperation && this.#opening === 0) this.#note('timeout', startUs, name);
          onTime();
        });
      },
    };
  }

  /** `files`, with each answer recorded that is new. */
  watchFiles(files: Files): Files {
    const recording =
      <Args extends [string, ...number[]], T>(look: string, ask: (...args: Args) => T) =>
      (...args: Args): T => {
        const succeed = <R>(result: R): R => (this.#addLookup(look, args, { result }), result);
        const fail = (error: unknown): never => {
          this.#addLookup(look, args, { error: codeOf(error) ?? 'UNKNOWN' });
          throw error;
        };
        try {
          const result = ask.apply(files, args);
          return isPromise(result) ? (result.then(succeed, fail) as T) : succeed(result);
        } catch (error) {
          return fail(error);
        }
      };
    return {
      read: recording('read', files.read),
      readAsync: recording('read', files.readAsync),
      readLink: recording('readLink', files.readLink),
      realPath: recording('realPath', files.realPath),
      list: recording('list', files.list),
      stat: recording('stat', files.stat),
      lstat: recording('lstat', files.lstat),
      access: recording('access', files.access),
      inspector: files.inspector,
      watch: (path, onChange) =>
        files.watch(path, () => {
          this.#hasWatchFired = true;
          onChange();
        }),
    };
  }

  #addLookup(
    look: string,
    args: [string, ...number[]],
    outcome: { result?: unknown; error?: string },
  ): void {
    if (this.#isIgnoringLookups) return;
    const [key, answer] = [keyOf(look, args), toLine(outcome)];
    const known = this.#known.get(key);
    const repeats = known?.since === this.#callCount ? known.repeats : 0;
    const isSame = known?.answer === answer;
    this.#known.set(key, {
      answer,
      repeats: isSame ? repeats + 1 : known ? 0 : 1,
      since: this.#callCount,
    });
    if (isSame || (!known && outcome.error === 'ENOENT')) return;
    if (!known) {
      if (!this.#found) setImmediate(() => this.#writeFound());
      const [path, ...rest] = args;
      const found = (this.#found ??= new Map());
      const stored = outcome.error === undefined ? (outcome.result ?? true) : outcome;
      found.set(path, { ...found.get(path), [[look, ...rest].join(' ')]: stored });
      return;
    }
    this.#writeFound();
    this.#write({ look, args, ...outcome, repeats: repeats || undefined });
    // A removal that was noticed with no call failing has to be announced in a replay too.
    if (look === 'stat' && this.#hasWatchFired) this.#note('change', nowUs());
    if (look === 'stat') this.#hasWatchFired = false;
  }

  #writeFound(): void {
    const found = this.#found;
    this.#found = undefined;
    if (found) this.#write({ files: Object.fromEntries(found) });
  }

  /** A full disk ends the recording, and not the program. */
  #write(entry: object): void {
    if (this.#fd === undefined) return;
    try {
      appendFileSync(this.#fd, toLine(entry));
    } catch (error) {
      closeSync(this.#fd);
      this.#fd = undefined;
      const message = `The recording to ${quote(this.path)} has stopped: ${(error as Error).message}`;
      process.emitWarning(message, { code: 'DEVNODE_TRACE' });
    }
  }
}

const KEY = Symbol.for(`devnode.recorders.${BACKEND_VERSION}.${VERSION}`);

/** The thread's one recorder for that file, which other copies of devnode write to as well. */
export function recorderFor(wanted: string): Recorder {
  const recorders = ((globalThis as { [KEY]?: Map<string, Recorder> })[KEY] ??= new Map());
  const recorder = recorders.get(wanted) ?? new Recorder(wanted);
  recorders.set(wanted, recorder);
  return recorder;
}

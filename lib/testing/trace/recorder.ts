// Writes a capture. Each line goes to the file at once, so a crash loses nothing that was finished.

import { appendFileSync, closeSync, fstatSync, ftruncateSync, openSync, readSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { isMainThread, threadId } from 'node:worker_threads';
import { DeviceError, hostAbi } from 'devnode';
import { quote } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import type { Files } from '../../core/linux/files';
import type { Argument } from './argument';
import type { CallEvent, Observation } from './event';
import { showCall } from './print';

export const FORMAT = 'devnode-capture';
export const VERSION = 1;

/** JSON in ASCII alone, which no editor's code page changes and no terminal obeys. */
function toLine(entry: object): string {
  const json = JSON.stringify(entry, (_, value: unknown) =>
    typeof value === 'bigint' ? { bigint: String(value) } : value,
  );
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${json.replace(/[^ -~]/g, escape)}\n`;
}

function storeArgument(argument: Argument | undefined): unknown {
  if (typeof argument !== 'object') return argument;
  const pointers = [...argument.pointers].map(([slot, block]) => [slot, storeArgument(block)]);
  const hex = argument.bytes.toString('hex');
  return pointers.length > 0 ? { hex, pointers: Object.fromEntries(pointers) } : { hex };
}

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
    appendFileSync(fd, toLine({ format: FORMAT, version: VERSION, abi: hostAbi }));
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

export class Recorder {
  readonly path: string;
  #fd: number | undefined;

  constructor(wanted: string) {
    this.path = ownPath(wanted);
    try {
      this.#fd = createCapture(this.path);
    } catch (cause) {
      const description = `cannot record to ${quote(this.path)} (${(cause as Error).message})`;
      const hint = 'Set DEVNODE_TRACE to the path of a new file, or to 1 for standard error.';
      throw new DeviceError('ERR_CAPTURE_INVALID', description, { hint, cause });
    }
  }

  addCall(seen: Observation, event: CallEvent): void {
    const { call, file, path, ...rest } = seen;
    const memory = { in: storeArgument(seen.in), out: storeArgument(seen.out) };
    const stored = { ...rest, ...memory, declared: undefined, data: seen.data?.toString('hex') };
    this.#write({ call, file, path, text: showCall(event), ...stored });
  }

  addLookup(look: string, args: unknown[], outcome: { result: unknown } | { error: string }): void {
    this.#write({ look, args, ...outcome });
  }

  /** `files`, with each answer recorded. The two forms of a call share one name. */
  wrap(files: Files): Files {
    const record =
      (name: keyof Files) =>
      (...args: unknown[]): unknown => {
        const look = name.replace(/Async$/, '');
        const succeed = (result: unknown): unknown => {
          this.addLookup(look, args, { result });
          return result;
        };
        const fail = (error: unknown): never => {
          this.addLookup(look, args, { error: codeOf(error) });
          throw error;
        };
        try {
          const result: unknown = Reflect.apply(files[name], files, args);
          return look === name ? succeed(result) : Promise.resolve(result).then(succeed, fail);
        } catch (error) {
          return fail(error);
        }
      };
    return new Proxy(files, {
      get: (_, name: keyof Files) => (/^(watch|write)/.test(name) ? files[name] : record(name)),
    });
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

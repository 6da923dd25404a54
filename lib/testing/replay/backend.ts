// The machine of a capture.

import { DeviceError } from 'devnode';
import {
  type Backend,
  BACKEND_VERSION,
  type BackendFile,
  type Caller,
  type EncodedBatch,
  type FileSource,
  type FileStatus,
  type FileTraits,
  type MappedMemory,
  type OpenRequest,
} from '../../core/backend/backend';
import { toDeviceStat } from '../../core/device/open/identity';
import { busyError, systemError } from '../../core/errors/system-error';
import { EBUSY } from '../../core/linux/errno';
import type { Files } from '../../core/linux/files';
import { operation } from '../../core/queue/operation';
import { perform, type Steps } from '../../core/queue/steps';
import { clearTimeout, type Clock, setTimeout } from '../../core/time/clock';
import { errorName, errorText, orErrno } from '../errno';
import { plainMemory } from '../memory';
import { accessOf } from '../trace/event';
import { describeSource } from '../trace/tracer';
import { errnoOf, Player } from './player';
import { ReplayedFile, replayEnded } from './replayed-file';
import type { Cue, Script, Want } from './script';
import { examine, traitsOf } from './version-1';

export class ReplayBackend implements Backend {
  readonly version = BACKEND_VERSION;
  readonly isOldCapture: boolean;
  readonly files: Files;
  readonly clock: Clock;
  readonly #player: Player;
  readonly #open = new Set<ReplayedFile>();
  #holds = 0;
  #keepAlive: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(private readonly script: Script) {
    this.isOldCapture = script.capture.version === 1;
    this.#player = new Player(script);
    this.files = script.lookups.files;
    this.clock = this.#player.clock;
  }

  #claimOpen(path: string, value: unknown): [Want['made'], Cue] {
    if (this.#isOver) throw replayEnded(path);
    const made = { call: 'open', file: 0, path, value } as const;
    // One that failed before it reached a node has no access.
    const isSame = (cue: Cue): boolean => typeof cue.value !== 'string' || cue.value === value;
    return [made, this.script.claim({ made, isSame })];
  }

  #fileFor(cue: Cue, version1Traits: () => FileTraits): ReplayedFile {
    const { path, stat, traits } = cue;
    const all = traits ? { ...traits, path, status: stat as FileStatus } : version1Traits();
    const file = new ReplayedFile(this.script, this.#player, cue.file, all, () =>
      this.#open.delete(file),
    );
    this.#open.add(file);
    return file;
  }

  *open(request: OpenRequest): Steps<BackendFile> {
    const { script } = this;
    const { path, flags } = request;
    if (script.failure) throw script.failure;
    const node = script.capture.version === 1 ? examine(script, request) : undefined;
    const start = (caller: Caller<Cue>): void => {
      const [made, cue] = this.#claimOpen(path, accessOf(flags));
      this.#player.play({ caller, made, cues: [cue], finish: () => cue });
    };
    const cue = (yield* perform(operation('open', path, start))) as Cue;
    if (!node && cue.stat) request.check(cue.stat);
    const errno = errnoOf(cue);
    if (errno === EBUSY && node) throw busyError(node.stat.fd, 'open', path);
    if (errno)
      throw systemError(errno, { syscall: 'open', path, stat: node && toDeviceStat(node.stat) });
    return this.#fileFor(cue, () => traitsOf(script, cue, request, node?.name));
  }

  create(source: FileSource): BackendFile {
    const path = source.kind === 'fd' ? `/dev/fd/${source.fd}` : source.path;
    const [made, cue] = this.#claimOpen(path, describeSource(source));
    this.#player.playNow(made, [cue]);
    const errno = errnoOf(cue);
    if (errno) throw systemError(errno, { syscall: 'open', path });
    return this.#fileFor(cue, () => traitsOf(this.script, cue, source.kind === 'fd' ? source : {}));
  }

  route(file: BackendFile): BackendFile {
    return file;
  }

  attribute(caller: Caller<string>, path: string, text: string | undefined): void {
    if (this.#isOver) throw replayEnded(path);
    if (text === undefined) return this.#readAttribute(caller, path);
    const made = { call: 'write', file: 0, path, data: Buffer.from(text) } as const;
    const cue = this.script.claim({
      made,
      isSame: (one) => one.path === path && made.data.equals(one.data as Buffer),
    });
    this.#player.play({ caller, made, cues: [cue], finish: () => errnoOf(cue) ?? 0 });
  }

  /** A read that the capture lacks gets the last answer. In version 1 they are all lookups. */
  #readAttribute(caller: Caller<string>, path: string): void {
    const made = { call: 'attribute', file: 0, path } as const;
    const want = { made, isSame: (one: Cue) => one.path === path, passes: () => true };
    const cue = this.script.peek(want);
    if (!cue) return caller.done(orErrno(() => this.files.read(path)));
    const { result, line } = cue;
    if (result !== undefined) this.script.lookups.set({ look: 'read', args: [path], result, line });
    const finish = (): string | number => errnoOf(cue) ?? String(result);
    this.#player.play({ caller, made, cues: [this.script.claim(want, cue)], finish });
  }

  ioctlOnFd(fd: number, batch: EncodedBatch): void {
    const file = [...this.#open].findLast(({ traits }) => traits.status.fd === fd);
    if (file) return file.ioctlSync(batch);
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `a replay has no fd ${fd}`, {
      hint: "Only a device that devnode has opened is replayed: use that one's fd.",
    });
  }

  sharedBuffer(): undefined {
    return undefined;
  }

  allocate(length: number): MappedMemory {
    return plainMemory(new Uint8Array(length));
  }

  block(timeoutMs: number): void {
    this.#player.block(timeoutMs);
  }

  hold(change: number): void {
    this.#holds += change;
    if (this.#holds > 0) (this.#keepAlive ??= setTimeout(() => undefined, 2 ** 31 - 1)).ref();
    else this.#keepAlive?.unref();
  }

  describeErrno(errno: number): [name: string | undefined, text: string] {
    return [errorName(-errno), errorText(-errno)];
  }

  /** Fails the operations that are under way. The files that are open can then only be closed. */
  end(): void {
    this.#isOver = true;
    for (const file of this.#open) file.isOver = true;
    this.#player.end(replayEnded);
    clearTimeout(this.#keepAlive);
  }
}

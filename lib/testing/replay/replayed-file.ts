// An open file that answers from a capture. Each operation says what it is to be matched with, and
// how to hand over the answer. The script finds the recorded call, and the player picks the moment.

import { DeviceError, decodeRequest, hostAbi, type Termios } from 'devnode';
import {
  type BackendFile,
  type Caller,
  type Control,
  type ControlResult,
  type EncodedBatch,
  type FileStatus,
  type FileTraits,
  IDLE_TIMEOUT,
  type IoctlRequest,
  type ReadRequest,
  type WriteRequest,
} from '../../core/backend/backend';
import { MAX_TRANSFER_BYTES } from '../../core/errors/limits';
import { stopError } from '../../core/errors/stop-error';
import { ENOTTY } from '../../core/linux/errno';
import { TCGETS2, termios2 } from '../../uapi/asm/ioctls';
import { callsOf, programIn, setOutcome } from '../trace/argument';
import { busOf, isSelection, Selection, showOnBus } from '../trace/bus';
import { describeControl, type Question } from '../trace/event';
import { describeIoctl } from '../trace/input';
import { withRecordedConsumer } from './consumer';
import { isDemand, isEvent, isOptional } from './format';
import { errnoOf, type Operation, type Player } from './player';
import type { Cue, Script, Want } from './script';
import { Translation } from './translate';

/** From this size on, a read's size is just that of a buffer. */
const BUFFER_BYTES = 4096;
const [LOCK_NB, LOCK_UN] = [4, 8];

export function replayEnded(path: string | undefined): DeviceError {
  return stopError('closed', { path, hint: 'The replay that it belonged to has ended.' });
}

/** The order of keys does not count, since a tool such as jq may have sorted them. */
function textOf({ request, value }: Omit<Question, 'path'>): string {
  return JSON.stringify([request, value], (_, one: unknown) => {
    if (typeof one === 'bigint') return `${one}n`;
    if (typeof one !== 'object' || one === null || Array.isArray(one)) return one;
    return Object.fromEntries(Object.entries(one).sort(([a], [b]) => (a < b ? -1 : 1)));
  });
}

/** What keeps a call from ending as the recorded one did. */
function endingProblem({ stopped, call }: Cue, caller: Caller<never>): string | undefined {
  if (stopped !== 'timeout' || caller.deadline.atMs < Infinity) return undefined;
  return `The recorded ${call} timed out, and this one has no timeout.`;
}

/** Whether a recorded ioctl only asked something, as far as its bytes tell. */
function isQuery({ call, number = 0, request, in: input, bus }: Cue): boolean {
  if (call !== 'ioctl' || typeof input === 'bigint') return false;
  if (input === undefined) return request === 'TCGETS2';
  const isBlank = input.pointers.size === 0 && input.bytes.every((byte) => byte === 0);
  const { dir } = decodeRequest(number);
  return (
    dir === 'read' ||
    (dir === 'none' && isBlank && (bus !== undefined || /GET|^TIOCG|Q$/.test(request ?? '')))
  );
}

/** In captures of version 1, a port reads its settings with a plain ioctl. */
function isRawTermios({ number, in: input, out }: Cue): boolean {
  const size = (out ?? (typeof input === 'object' ? input : undefined))?.bytes.length;
  return number === TCGETS2.number && size === termios2.size;
}

function termiosOf(bytes: Buffer): Termios {
  const settings = termios2.decode(bytes);
  return { ...settings, c_cc: [...settings.c_cc] };
}

export class ReplayedFile implements BackendFile {
  listener: BackendFile['listener'];
  /** Set once the replay has ended. */
  isOver = false;
  readonly #bus: Question['bus'];
  readonly #selection = new Selection();
  readonly #ioctls = new Set<Operation<never>>();
  readonly #signs = new Set<Cue['call']>();
  #hasOwnIoctls = false;

  constructor(
    private readonly script: Script,
    private readonly player: Player,
    private readonly file: number,
    readonly traits: FileTraits,
    private readonly onClose: () => void,
  ) {
    this.#bus = busOf(traits.status, traits);
    player.listeners.set(file, ({ call }) => {
      this.#signs.add(call);
      if (call !== 'unlink') this.listener?.(call === 'hangup' ? 'hangUp' : 'pollFailed');
    });
  }

  get #isVersion1(): boolean {
    return this.script.capture.version === 1;
  }

  #place(call: Omit<Question, 'path'>): Want['made'] {
    if (this.isOver) throw replayEnded(this.traits.path);
    const made = { ...call, file: this.file, path: this.traits.path, bus: this.#bus };
    return Object.assign(made, this.#selection.targetOf(made));
  }

  /** A call that has to be the same as the recorded one, and able to end as that did. */
  #want(
    caller: Caller<never> | undefined,
    made: Want['made'],
    isSame: Want['isSame'],
    problemOf?: Want['explain'],
  ): Want {
    const explain = (cue: Cue): string | undefined =>
      isSame(cue) ? (problemOf?.(cue) ?? (caller && endingProblem(cue, caller))) : undefined;
    const fits = (cue: Cue): boolean =>
      isSame(cue) && !problemOf?.(cue) && !(caller && endingProblem(cue, caller));
    const excuse = caller && (() => this.player.checkTimedOut(caller, made));
    return { made, transaction: caller?.transaction, isSame: fits, explain, excuse };
  }

  /** A wait that came to nothing need not be made again, if the program has gone beyond it. */
  #wantWait(want: Want): Want {
    const isPast = (cue: Cue): boolean => isOptional(cue) && cue.lane.reachedUs > cue.endUs;
    const wasGivenUp = (cue: Cue): boolean => cue.stopped === 'abort' && isPast(cue);
    const isSame = (cue: Cue): boolean => want.isSame(cue) && !wasGivenUp(cue);
    return { ...want, isSame, passes: isPast, excuse: undefined };
  }

  read(caller: Caller, request: ReadRequest): void {
    const { length, position, idleMs } = request;
    const made = this.#place({ call: 'read', value: length, position });
    const isSame = (cue: Cue): boolean => {
      const size = cue.value as number;
      const isRoomy = this.script.capture.abi === hostAbi && Math.min(size, length) >= BUFFER_BYTES;
      const fits = (size === length || isRoomy) && (cue.data?.length ?? 0) <= length;
      return cue.stopped === 'empty' || (fits && cue.position === position);
    };
    const problemOf = ({ stopped }: Cue): string | undefined =>
      stopped === 'idle' && idleMs === Infinity
        ? 'The recorded read ended at a silence, and this one waits for none.'
        : undefined;
    const want = this.#wantWait(this.#want(caller, made, isSame, problemOf));
    const finish = (cue: Cue | undefined): number => {
      if (!cue || ((cue.stopped === 'idle' || cue.stopped === 'empty') && !caller.reason))
        return IDLE_TIMEOUT;
      const errno = errnoOf(cue);
      if (errno === undefined) request.destination().set(cue.data as Buffer);
      return errno ?? (cue.data as Buffer).length;
    };
    if (idleMs > 0) return this.player.play({ caller, made, cues: [], want, finish });

    const cue = this.script.find(want);
    const isThere = cue && (cue.stopped ?? 'empty') === 'empty' && !this.script.prerequisiteOf(cue);
    const cues = isThere ? [this.script.claim(want, cue)] : [];
    this.player.play({ caller, made, cues, isUrgent: true, finish });
  }

  /** A very long write has several lines, and so has each one of version 1 that the driver took in parts. */
  write(caller: Caller, request: WriteRequest): void {
    const whole = Buffer.from(request.source().subarray(0, request.length));
    const first = this.#place({ call: 'write', data: whole, position: request.position });
    const cues: Cue[] = [];
    let written = 0;
    for (let isOver = whole.length === 0 && this.#isVersion1; !isOver;) {
      const data = whole.subarray(written);
      const position =
        request.position === undefined ? undefined : request.position + BigInt(written);
      const isSame = (cue: Cue): boolean =>
        cue.position === position && data.subarray(0, cue.data?.length).equals(cue.data as Buffer);
      const problemOf = (cue: Cue): string | undefined => {
        const length = Number(cue.value ?? cue.data?.length);
        const isPart = this.#isVersion1 && (written > 0 || length === MAX_TRANSFER_BYTES);
        return length === data.length || isPart
          ? undefined
          : `The recorded write had ${length} bytes, and this one has ${data.length}.`;
      };
      const cue = this.script.claim(
        this.#want(caller, { ...first, data, position }, isSame, problemOf),
      );
      cues.push(cue);
      written = Math.min(whole.length, written + Number(cue.written ?? cue.result ?? 0));
      const wasRetried = this.#isVersion1 && this.traits.transport === 'inline';
      isOver =
        cue.result === undefined ||
        written === whole.length ||
        request.isRecord ||
        (written === 0 && !wasRetried);
    }
    const finish = (last: Cue | undefined): number => {
      request.written = written;
      return (last && errnoOf(last)) ?? written;
    };
    this.player.play({ caller, made: first, cues, finish });
  }

  /**
   * What a device class asks a driver for its own sake changes between releases. A request that is not
   * the next in the capture fails as unsupported, and a query that is no longer made is passed over.
   */
  #claimOwn(want: Want): Cue | undefined {
    const { script } = this;
    const { number, declared } = want.made;
    this.#hasOwnIoctls = true;
    const isAsking = declared?.arg === 'get' || declared?.arg === 'update';
    const cue = script.find({
      ...want,
      passes: want.passes ?? ((one) => !isAsking && isQuery(one)),
    });
    const isAhead = (one: Cue): boolean =>
      isDemand(one) && !isQuery(one) && one.endUs < (cue?.startUs ?? 0);
    if (!cue || (cue.number !== number && !want.isSame(cue)) || cue.lane.first(isAhead))
      return undefined;
    this.#passQueries(cue);
    return script.claim(want, cue);
  }

  #passQueries(before: Cue): void {
    if (!this.#hasOwnIoctls) return;
    for (let cue; (cue = before.lane.first(isDemand)) && cue.line < before.line && isQuery(cue);) {
      this.script.drop(cue);
    }
  }

  #wantIoctl(
    caller: Caller<never> | undefined,
    made: Want['made'],
    translation: Translation,
  ): Want {
    const number = translation.foreign?.number ?? made.number;
    // The same transfer can have other bytes in its structs, such as what the last one left there.
    const onBus = made.bus === 'i2c' ? showOnBus(made) : undefined;
    return this.#want(caller, made, (cue) => {
      if (cue.number !== number) return false;
      if (onBus) return showOnBus({ ...cue, result: undefined }) === onBus;
      if (made.in === undefined) return false;
      return translation.isSame(withRecordedConsumer(number, made.in, cue.in), cue.in);
    });
  }

  /** Claims the calls of a batch. `finish` writes their answers into it. */
  #claimBatch(
    caller: Caller<never> | undefined,
    { requests }: EncodedBatch,
    batch: Buffer,
    isOwn = false,
  ) {
    const { script } = this;
    const cues: Cue[] = [];
    const fills: (() => void)[] = [];
    let first: Want['made'] | undefined;
    let [completed, error] = [0, (): number => 0];
    for (const call of callsOf(batch)) {
      const made = this.#place(describeIoctl(call, requests[completed]));
      const translation = new Translation(made.declared, script.capture.abi);
      const want = this.#wantIoctl(caller, made, translation);
      // One that waits ends after calls that were made later.
      if (made.declared?.waits) want.passes = () => true;
      let cue: Cue | undefined;
      if (isSelection(made)) {
        // A capture has only those that failed.
        cue = made.chip === undefined ? undefined : script.peek(want);
        if (!cue) this.#selection.apply(made);
        if (!cue && ++completed) continue;
        script.claim(want, cue);
      } else if (isOwn && script.capture.isFromOtherRelease && !showOnBus(made)) {
        cue = this.#claimOwn(want);
      } else {
        cue = script.claim(want);
      }
      first ??= made;
      if (cue === undefined) {
        error = () => ENOTTY;
        break;
      }
      const { out, in: input, result } = (cues[cues.length] = cue);
      fills.push(() => {
        const output = out ?? input;
        if (typeof call.argument === 'object' && typeof output === 'object')
          translation.fill(call.argument, output);
        call.status = Number(result ?? 0);
      });
      if (result === undefined) {
        error = () => errnoOf(cue) ?? 0;
        break;
      }
      completed++;
    }
    const finish = (): void => {
      for (const fill of fills) fill();
      setOutcome(batch, completed, error());
    };
    return { made: first ?? this.#place({ call: 'ioctl' }), cues, finish };
  }

  ioctl(caller: Caller, request: IoctlRequest): void {
    const batch = Buffer.from(programIn(request.batch.buffer));
    const claimed = this.#claimBatch(caller, request.batch, batch, request.isOwn);
    const finish = (): number => {
      claimed.finish();
      request.destination().set(batch);
      return 0;
    };
    this.player.play({
      ...claimed,
      caller,
      queue: request.waits ? undefined : this.#ioctls,
      finish,
    });
  }

  ioctlSync(batch: EncodedBatch): void {
    const { made, cues, finish } = this.#claimBatch(undefined, batch, programIn(batch.buffer));
    this.player.playNow(made, cues);
    finish();
  }

  poll(caller: Caller, events: number, waits: boolean): void {
    const made = this.#place({ call: 'poll', value: events });
    const want = {
      ...this.#wantWait(this.#want(caller, made, ({ value }) => value === events)),
      passes: () => true,
    };
    const finish = (cue: Cue | undefined): number =>
      cue ? (errnoOf(cue) ?? Number(cue.result)) : 0;
    if (waits) return this.player.play({ caller, made, cues: [], want, finish });
    const cue = this.script.peek(want);
    const isThere = cue && !cue.stopped && !this.script.prerequisiteOf(cue);
    this.player.play({
      caller,
      made,
      cues: isThere ? [this.script.claim(want, cue)] : [],
      isUrgent: true,
      finish,
    });
  }

  control(caller: Caller<ControlResult>, control: Control): void {
    const made = this.#place(describeControl(control));
    const text = textOf(made);
    const want = this.#want(caller, made, (cue) =>
      cue.number === undefined
        ? textOf(cue) === text
        : control.call === 'getTermios' && isRawTermios(cue),
    );
    this.player.play({
      caller,
      made,
      cues: [this.script.claim(want)],
      isUrgent:
        control.call === 'seek' ||
        (control.call === 'flock' && (control.operation & (LOCK_NB | LOCK_UN)) !== 0),
      queue: ['ioctl', 'bind', 'setsockopt'].includes(made.call) ? this.#ioctls : undefined,
      finish: (cue) =>
        errnoOf(cue as Cue) ??
        (cue?.out ? termiosOf(cue.out.bytes) : (cue?.result as ControlResult)),
    });
  }

  #refuse(what: string): never {
    const { path } = this.#place({ call: 'mmap' });
    const hint = `A capture has no ${what}.`;
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `a replay has no ${what}`, { path, hint });
  }

  sample(): never {
    this.#refuse('samples');
  }

  map(): never {
    this.#refuse('mapped memory');
  }

  /** Whether it has shown that sign, or does so before its next call. */
  #shows(sign: Cue['call']): boolean {
    if (this.#signs.has(sign) || this.isOver) return !this.isOver;
    const isNext = (cue: Cue): boolean => cue.call === sign || (!isEvent(cue) && !isOptional(cue));
    return this.script.events.size > 0 && this.script.firstOn(this.file, isNext)?.call === sign;
  }

  stat(): FileStatus {
    return { ...this.traits.status, ...(this.#shows('unlink') && { links: 0 }) };
  }

  isHungUp(): boolean {
    return this.#shows('hangup');
  }

  /** It never throws a difference, which would hide the error that the program is cleaning up after. */
  close(caller: Caller): void {
    const { script, player, file } = this;
    this.onClose();
    player.listeners.delete(file);
    if (this.isOver || script.failure) return caller.done(0);
    const made = this.#place({ call: 'close' });
    const want = { made, isSame: () => true };
    const cue = script.find(want);
    if (cue) this.#passQueries(cue);
    const missing = script.firstOn(file, (one) => !one.isMade && isDemand(one) && one !== cue);
    if (missing) script.mismatch(made, missing);
    if (missing || !cue) return caller.done(0);
    script.claim(want, cue);
    script.retire(file);
    player.play({ caller, made, cues: [cue], finish: () => errnoOf(cue) ?? 0 });
  }
}

// Who a file's input belongs to: the handle, or a transaction that has taken it over.

import { DEFAULT_GATHER_BYTES } from '../../errors/limits';
import { attempt } from '../../linux/files';
import type { Call } from '../../queue/call';
import { Line } from '../../queue/line';
import { setImmediate } from '../../time/clock';
import { callNow } from '../file-call';
import type { OpenFile } from '../open-file';
import { ByteQueue, scratch } from './byte-queue';
import type { ReadCall } from './read';
import { CHUNK_BYTES } from './read-conditions';

/** A reader that never runs out of input holds a transaction up for so many turns of the event loop. */
const MOST_TURNS = 100;

/** The reads of a handle or of one transaction, and the bytes that are theirs. */
export class Input {
  /** Bytes that were taken from the driver and that no read has returned yet. */
  readonly unread = new ByteQueue();
  readonly reads = new Line();
  /** The polls that bytes in `unread` would end. */
  polls: Set<Call> | undefined;
  /** How many loops and streams are open on it. */
  listeners = 0;
  /** The input of the transaction that has taken over. No read here goes to the driver meanwhile. */
  heir: Input | undefined;
  /**
   * Set while a reader may be working through what a transaction has left. Between two of its reads
   * nothing is listening, so a transaction that began then would take the rest away.
   */
  catchingUp: Promise<void> | undefined;

  constructor(
    private readonly file: OpenFile,
    private readonly outer?: Input,
  ) {}

  /** The one that gets what comes now. */
  get owner(): Input {
    return this.heir?.owner ?? this;
  }

  /** How many bytes a read would get without asking the driver, counting those that `claim` brings. */
  get available(): number {
    const { outer, unread } = this;
    const inherits = outer !== undefined && outer.heir === undefined && !outer.#isWanted;
    return unread.length + (inherits ? outer.available : 0);
  }

  get #isWanted(): boolean {
    return this.listeners > 0 || !this.reads.isEmpty;
  }

  /** For a transaction's: takes the input over from here on, unless it has already. */
  claim(): void {
    const { outer } = this;
    if (outer === undefined || outer.heir === this) return;
    outer.claim();
    outer.heir = this;
    outer.#takeWhatHasCome();
    if (!outer.#isWanted) outer.unread.moveTo(this.unread);
    outer.resume();
  }

  /** For a transaction's: hands back the input, with the bytes that the transaction has left. */
  release(): void {
    const { outer } = this;
    if (outer?.heir !== this) return;
    outer.heir = undefined;
    this.unread.moveTo(outer.unread);
    const wasWanted = outer.#isWanted;
    outer.resume();
    if (wasWanted && !outer.#isWanted) outer.catchingUp ??= outer.#catchUp();
  }

  /** Waits until a read is waiting again, or a whole turn of the event loop has taken no bytes. */
  async #catchUp(): Promise<void> {
    for (let turns = 0, removed = -1; turns < MOST_TURNS; turns++) {
      await new Promise((resolve) => setImmediate(resolve));
      if (this.#isWanted || this.unread.removed === removed) break;
      removed = this.unread.removed;
    }
    this.catchingUp = undefined;
  }

  /** For a transaction's: takes the input over, and passes on or drops what has come until now. */
  passOnEarlier(): void {
    this.claim();
    if (this.unread.length > 0) this.passToListener(this.unread.take(this.unread.length));
  }

  /** For a transaction's: passes on bytes that it has read, if anybody outside it wants input. */
  passToListener(bytes: Buffer): void {
    const { outer } = this;
    if (outer === undefined) return;
    if (!outer.#isWanted) return outer.passToListener(bytes);
    outer.unread.push(bytes);
    outer.resume();
  }

  /** Has the waiting reads and polls look again, here and in the transactions that have taken over. */
  resume(): void {
    (this.reads.first as ReadCall<unknown> | undefined)?.proceed();
    if (this.polls && this.unread.length > 0)
      for (const poll of [...this.polls]) poll.interrupt?.();
    this.heir?.resume();
  }

  /** Drops its bytes, and those of the transactions that have taken over. */
  discard(): void {
    this.unread.clear();
    this.heir?.discard();
  }

  /**
   * What a terminal has received is from before the transaction, although nobody has read it yet.
   * Other drivers are not asked, since a read may be a request to them.
   */
  #takeWhatHasCome(): void {
    const { file, unread } = this;
    if (!file.isTerminal || file.raw.traits.transport !== 'inline' || file.accessMode === 'w')
      return;
    file.reading?.interrupt?.();
    const request = { length: CHUNK_BYTES, position: undefined, idleMs: 0, destination: scratch };
    const read = (): number =>
      callNow<number>(file.view, {
        syscall: 'read',
        start: (io, caller) => io.read(caller, request),
        finish: (count) => count,
      });
    // An error is left for the transaction's own call to find.
    for (
      const most = unread.length + DEFAULT_GATHER_BYTES;
      !file.reading && unread.length < most;
    ) {
      const count = attempt(read) ?? 0;
      if (count <= 0) break;
      unread.push(Buffer.from(scratch().subarray(0, count)));
    }
  }
}

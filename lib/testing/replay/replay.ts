import { resolve } from 'node:path';
import { checkString, quote } from '../../core/arguments/check';
import { activate } from '../../core/backend/current';
import { traceSetting } from '../trace/observer';
import { trace } from '../trace/tracer';
import { ReplayBackend } from './backend';
import { Capture } from './capture';
import { Script } from './script';

/** A capture that is standing in for the hardware. */
export interface Replay extends Disposable {
  /**
   * Checks that the program has made every call of the capture, and no other.
   * @throws `ERR_REPLAY_MISMATCH` for the first that differed, even if the program caught that
   * error, or else for the first that is left over. Its `line` is the call's in the capture.
   */
  done(): void;
  /** Ends the replay, after which devnode sees the real machine again. Closing twice is fine. */
  close(): void;
}

/**
 * Answers every call from a capture that `DEVNODE_TRACE=<file>` has recorded, on any machine. Until it
 * is closed, nothing in this thread reaches a real device, and the first call that differs from the
 * capture fails with `ERR_REPLAY_MISMATCH`.
 *
 * A capture still opens when it is gzipped (up to 256 MiB unpacked), has CRLF or a byte-order mark,
 * is in UTF-16, or has lost part of its last line. One JSON document in place of lines, or a line
 * over 128 MiB, counts as damage.
 * @throws `ERR_CAPTURE_INVALID`, with the `line`, if the file is no capture or is damaged.
 * @example
 * using recorded = replay('test/sensor.jsonl');
 * assert.equal(await readTemperature(), 25.5);
 * recorded.done();
 */
export function replay(path: string): Replay {
  const setting = traceSetting();
  if (resolve(checkString(path, 'path')) === (typeof setting === 'string' && resolve(setting))) {
    throw new Error(`DEVNODE_TRACE would record over ${quote(path)}: unset it for the replay`);
  }
  const capture = new Capture(path);
  try {
    return start(new Script(capture));
  } catch (error) {
    capture.close();
    throw error;
  }
}

function start(script: Script): Replay {
  const backend = new ReplayBackend(script);
  const deactivate = activate(trace(backend));
  let isClosed = false;
  /** What `done` says once the capture can no longer be read. */
  let verdict: unknown;
  const close = (): void => {
    if (isClosed) return;
    isClosed = true;
    try {
      script.checkDone();
    } catch (error) {
      verdict = error;
    }
    backend.end();
    deactivate();
    script.capture.close();
  };
  const done = (): void => {
    if (!isClosed) script.checkDone();
    else if (verdict) throw verdict;
  };
  return { done, close, [Symbol.dispose]: close };
}

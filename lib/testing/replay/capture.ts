import { type Abi, DeviceError } from 'devnode';
import { checkChoice, printable, quote, show } from '../../core/arguments/check';
import { attempt } from '../../core/linux/files';
import { FORMAT, VERSION } from '../trace/recorder';
import { type Lookup, parseJson, type RecordedCall, toEntry } from './entries';
import { MAX_LINE_BYTES, type Position, TextFile } from './lines';

const ABIS: Abi[] = ['x64', 'ia32', 'arm', 'arm64', 'riscv64'];

/** A capture that is open. Every line is checked at once, and read again when its turn comes. */
export class Capture {
  readonly abi: Abi;
  /** The line after the header. */
  readonly start: Position;
  readonly #file: TextFile;

  constructor(readonly path: string) {
    this.#file = new TextFile(path);
    try {
      [this.abi, this.start] = this.#readHeader();
      for (const entry of this.entries(this.start)) void entry;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  #invalid(line: number, problem: string, hint: string, cause?: unknown): DeviceError {
    const description = `line ${line} of ${quote(this.path)} ${printable(problem)}`;
    return Object.assign(new DeviceError('ERR_CAPTURE_INVALID', description, { hint, cause }), {
      line,
    });
  }

  #readHeader(): [Abi, Position] {
    for (const { text, line, next } of this.#file.lines(this.#file.start)) {
      if (text?.trim() === '') continue;
      const { format, version, abi } = attempt(() => parseJson(text ?? '')) ?? {};
      if (format !== FORMAT) break;
      if (version !== VERSION) {
        const problem = `has version ${show(version)}, and this devnode reads version ${VERSION}`;
        throw this.#invalid(line, problem, 'Update devnode, or record it again.');
      }
      return [this.#check(line, () => checkChoice(abi, 'abi', ABIS)), next];
    }
    const hint = 'Record one with DEVNODE_TRACE=capture.jsonl.';
    throw this.#invalid(1, 'is not the header of a capture', hint);
  }

  #check<T>(line: number, parse: () => T): T {
    try {
      return parse();
    } catch (cause) {
      const problem = `is damaged (${(cause as Error).message})`;
      throw this.#invalid(line, problem, 'Mend it, or record it again.', cause);
    }
  }

  *entries(from: Position): Generator<RecordedCall | Lookup, void> {
    for (const { text, line, isWhole, next } of this.#file.lines(from)) {
      if (text === undefined) {
        throw this.#invalid(line, `has more than ${MAX_LINE_BYTES} bytes`, 'Record it again.');
      }
      // A crash can leave a part of the last line.
      if (text.trim() === '' || (!isWhole && !attempt(() => parseJson(text)))) continue;
      yield this.#check(line, () => toEntry(parseJson(text), line, next));
    }
  }

  close(): void {
    this.#file.close();
  }
}

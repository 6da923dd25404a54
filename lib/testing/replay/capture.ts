import { type Abi, DeviceError } from 'devnode';
import { checkChoice, printable, quote, show } from '../../core/arguments/check';
import { attempt } from '../../core/linux/files';
import { busOf } from '../trace/bus';
import { type Entry, parseJson, type RecordedCall, toEntries } from './entries';
import { FORMAT, ownRelease, VERSION } from './format';
import { type Line, MAX_LINE_BYTES, MAX_UNPACKED_BYTES, TextFile } from './lines';
import { upgrade } from './version-1';

const ABIS: Abi[] = ['x64', 'ia32', 'arm', 'arm64', 'riscv64'];
const GZIP = '1f8b';
const OTHER_PACKERS = { '504b0304': 'zip', '28b52ffd': 'zstd', fd377a58: 'xz', '425a68': 'bzip2' };
const RECORD_ONE = 'Record one with DEVNODE_TRACE=capture.jsonl.';
/** So many lines are searched for the header of a capture that was reformatted. */
const HEADER_LINES = 12;

/** The file of a capture, of any version. It is read a line at a time. */
export class Capture {
  readonly abi: Abi;
  readonly version: number;
  /** If so, the device classes may have made other ioctls for their own sake than they do now. */
  readonly isFromOtherRelease: boolean;
  readonly #headerLine: number;
  readonly #file: TextFile;

  constructor(readonly path: string) {
    this.#file = new TextFile(path);
    try {
      this.#unpack();
      let release;
      [this.abi, this.version, release, this.#headerLine] = this.#readHeader();
      this.isFromOtherRelease = this.version === 1 || release !== ownRelease();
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

  #unpack(): void {
    const head = this.#file.head();
    const packer = Object.entries(OTHER_PACKERS).find(([mark]) => head.startsWith(mark))?.[1];
    if (packer)
      throw this.#invalid(1, `is packed with ${packer}`, 'Unpack it, or pack it with gzip.');
    try {
      if (head.startsWith(GZIP)) this.#file.gunzip();
    } catch (cause) {
      const hint = `Unpack it with gunzip if it holds more than ${MAX_UNPACKED_BYTES >> 20} MiB.`;
      throw this.#invalid(
        1,
        `is gzipped, and does not unpack (${(cause as Error).message})`,
        hint,
        cause,
      );
    }
  }

  #readHeader(): [Abi, version: number, release: unknown, line: number] {
    const first: Line[] = [];
    for (const one of this.#file.lines()) {
      if (one.text?.trim() === '') continue;
      const { text = '', line } = one;
      const { format, version, abi, release } =
        (first.length === 0 && attempt(() => parseJson(text))) || {};
      if (format !== FORMAT && first.push(one) < HEADER_LINES) continue;
      if (format !== FORMAT) break;
      if (version !== 1 && version !== VERSION) {
        const problem = `has version ${show(version)}, and this devnode reads up to version ${VERSION}`;
        throw this.#invalid(line, problem, 'Update devnode, or record it again.');
      }
      return [this.#check(line, () => checkChoice(abi, 'abi', ABIS)), version, release, line];
    }
    const start = first
      .map(({ text = '' }) => text.slice(0, 200))
      .join('')
      .trimStart();
    if (!/^[[{]/.test(start) || !start.includes(`"${FORMAT}"`) || /^\{[^{}]*"call"/.test(start)) {
      throw this.#invalid(1, 'is not the header of a capture', RECORD_ONE);
    }
    const filter = start.startsWith('[') ? "'.[]'" : '.';
    const hint = `A capture has one JSON object on each line, which \`jq -c ${filter}\` restores.`;
    const form = start.startsWith('[') ? 'one JSON document' : 'JSON with other line breaks';
    throw this.#invalid(1, `starts a capture that was reformatted as ${form}`, hint);
  }

  #check<T>(line: number, parse: () => T): T {
    try {
      return parse();
    } catch (cause) {
      const problem = `is damaged (${(cause as Error).message})`;
      throw this.#invalid(line, problem, 'Mend it, or record it again.', cause);
    }
  }

  *#parse(): Generator<Entry, void> {
    const openings = new Map<number, Pick<RecordedCall, 'path' | 'bus'>>();
    for (const { text, line, isWhole } of this.#file.lines()) {
      if (text === undefined) {
        throw this.#invalid(line, `has more than ${MAX_LINE_BYTES} bytes`, 'Record it again.');
      }
      if (line <= this.#headerLine || text.trim() === '') continue;
      // A crash can leave a part of the last line.
      if (!isWhole && !attempt(() => parseJson(text))) continue;
      for (const entry of this.#check(line, () => toEntries(parseJson(text), line, this.version))) {
        if ('call' in entry && entry.file !== 0) {
          const { call, file, path, stat } = entry;
          if (call === 'open' && stat) openings.set(file, { path, bus: busOf(stat, entry.traits) });
          Object.assign(entry, openings.get(file));
          if (call === 'close') openings.delete(file);
        }
        yield entry;
      }
    }
  }

  /** From the start, and in the terms of today's version. */
  entries(): Generator<Entry, void> {
    return this.version === 1 ? upgrade(this.#parse()) : this.#parse();
  }

  close(): void {
    this.#file.close();
  }
}

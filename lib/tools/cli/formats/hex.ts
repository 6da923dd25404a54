import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';

// A dash only separates between digits, so that -1 is not taken for 01.
const SEPARATORS = /[\s,:;]+|(?<=[\da-f])-(?=[\da-f])|(?=\\x)/i;
const GROUP = /^(?:0x|\\x)?([\da-f]+)$/i;
const DUMP_LINE = /^([\da-f]{8,})((?: +[\da-f]{2})+) +\|.*\|$/i;
const DUMP_WIDTH = 16;

/**
 * Bytes in the order they are written. Groups may be set apart by spaces, commas, colons,
 * semicolons or dashes, and start with `0x` or `\x`. A group of one digit is one byte.
 */
export function parseHex(text: string, name: string): Buffer {
  // The quotation marks are those of --json output.
  const groups = text
    .trim()
    .replace(/^"([^"]*)"$/, '$1')
    .split(SEPARATORS)
    .filter(Boolean);
  const digitsOf = (group: string): string => {
    const digits = GROUP.exec(group)?.[1];
    if (digits === undefined) throw new UsageError(`${name} has ${show(group)}, which is not hex`);
    if (digits.length === 1) return `0${digits}`;
    if (digits.length % 2 === 0) return digits;
    throw new UsageError(`${name} has ${show(group)}, an odd number of digits: a byte takes two`);
  };
  return Buffer.from(groups.map(digitsOf).join(''), 'hex');
}

/** The same, or the lines of `hexDump` or of `hexdump -C`, whose offsets must leave no gap. */
export function parseHexFile(text: string, name: string): Buffer {
  const lines = text.trim().split(/\s*[\r\n]\s*/);
  if (!DUMP_LINE.test(lines[0] ?? '')) return parseHex(text, name);
  let next = parseInt(lines[0] ?? '', 16);
  const rows = lines.map((line) => {
    // `hexdump` ends with the offset alone.
    const [, offset = line, digits = ''] = DUMP_LINE.exec(line) ?? [];
    if (!/^[\da-f]+$/i.test(offset) || parseInt(offset, 16) !== next) {
      const advice = line === '*' ? ': give hexdump -v, so that it leaves out no lines' : '';
      throw new UsageError(
        `${name} has ${show(line)} where the dump's line for offset 0x${next.toString(16)} should be${advice}`,
      );
    }
    const row = parseHex(digits, name);
    next += row.length;
    return row;
  });
  return Buffer.concat(rows);
}

/** Bytes as `01 02 03`. */
export function spacedHex(bytes: Buffer): string {
  return bytes.toString('hex').replace(/..(?!$)/g, '$& ');
}

/** Lines as `hexdump -Cv` prints them, for bytes that start at `offset`. */
export function hexDump(bytes: Buffer, offset = 0): string[] {
  const lines = [];
  for (let at = 0; at < bytes.length; at += DUMP_WIDTH) {
    const row = bytes.subarray(at, at + DUMP_WIDTH);
    const halves = `${spacedHex(row.subarray(0, 8))}  ${spacedHex(row.subarray(8))}`;
    const text = row.toString('latin1').replace(/[^ -~]/g, '.');
    lines.push(`${(offset + at).toString(16).padStart(8, '0')}  ${halves.padEnd(48)}  |${text}|`);
  }
  return lines;
}

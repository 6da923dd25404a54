// Motion JPEG may leave out the Huffman tables, and then means those of annex K of ITU-T T.81.
// Many USB cameras do so, and many decoders refuse such a frame.

const [START_OF_IMAGE, START_OF_SCAN, HUFFMAN_TABLES] = [0xffd8, 0xffda, 0xffc4];

const DC_SYMBOLS = Array.from({ length: 12 }, (_, size) => size);

/** The AC symbols with codes of up to 15 bits, and then all the others in ascending order. */
function acSymbols(shortOnes: string): number[] {
  const first = [...Buffer.from(shortOnes, 'hex')];
  // A symbol is a run of zeroes, from 0 to 15, and a size from 1 to 10.
  const all = Array.from({ length: 160 }, (_, at) => (Math.floor(at / 10) << 4) | ((at % 10) + 1));
  return [...first, ...all.filter((symbol) => !first.includes(symbol))];
}

/** Each has its class and number, how many codes there are of 1 to 16 bits, and their symbols. */
const TABLES = [
  [0x00, 0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0],
  DC_SYMBOLS,
  [0x10, 0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125],
  acSymbols('01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282'),
  [0x01, 0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0],
  DC_SYMBOLS,
  [0x11, 0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119],
  acSymbols(
    '000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1',
  ),
].flat();

const SEGMENT = Buffer.from([0, 0, 0, 0, ...TABLES]);
SEGMENT.writeUInt16BE(HUFFMAN_TABLES);
SEGMENT.writeUInt16BE(SEGMENT.length - 2, 2);

/** The frame as a JPEG file. One that has its tables, or that cannot be parsed, is returned as it is. */
export function withHuffmanTables(frame: Buffer): Buffer {
  if (frame.length < 2 || frame.readUInt16BE() !== START_OF_IMAGE) return frame;
  for (let at = 2; at + 4 <= frame.length && frame[at] === 0xff;) {
    const marker = frame.readUInt16BE(at);
    if (marker === HUFFMAN_TABLES) break;
    if (marker === START_OF_SCAN) {
      return Buffer.concat([frame.subarray(0, at), SEGMENT, frame.subarray(at)]);
    }
    // Any number of 0xff bytes may come before a marker.
    at += marker === 0xffff ? 1 : 2 + frame.readUInt16BE(at + 2);
  }
  return frame;
}

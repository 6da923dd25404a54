import { fsync } from 'node:fs';
import { promisify } from 'node:util';
import { bytes, type CType, type Device, DeviceError } from 'devnode';
import { quote } from '../../../core/arguments/check';
import { Deadline } from '../../../core/time/deadline';
import { stopError } from '../../../core/errors/stop-error';
import { type DefinitionOptions, Definitions } from '../definitions/definitions';
import { UsageError, warn, withUsageErrors } from '../failure';
import { type Constants, withConstants } from '../formats/constants';
import { parseJsonLines } from '../formats/json-text';
import { fromJson } from '../formats/values';
import { tryStatNode } from '../open/node-stat';
import { type NodeOptions, usingNode } from '../open/open-node';
import { isStoppedWatchdog } from '../open/watchdog';
import {
  hexInput,
  type HexOptions,
  type Input,
  inputName,
  openInput,
  readText,
} from '../terminal/input';
import { counted, printJson } from '../terminal/output';
import { Progress } from '../terminal/progress';

/** The options of `devnode write`. */
export interface WriteOptions extends DefinitionOptions, NodeOptions, HexOptions {
  readonly file?: string;
  readonly offset?: number;
  readonly type?: string;
  readonly json?: boolean;
  readonly progress: boolean;
}

function inputOf(chunks: Buffer[]): Input {
  return { chunks, size: chunks.reduce((sum, chunk) => sum + chunk.length, 0) };
}

/** All are checked before the first is written. */
function encodeRecords(type: CType, text: string, name: string, constants: Constants): Buffer[] {
  const isList = (json: unknown): json is unknown[] =>
    Array.isArray(json) && type.kind !== 'array' && type.kind !== 'bytes';
  const records = parseJsonLines(withConstants(text, name, constants), name).flatMap((json) =>
    isList(json) ? json : [json],
  );
  return records.map((json, at) =>
    withUsageErrors(
      () => type.encode(fromJson(type, json, constants)),
      records.length > 1 ? `record ${at + 1}: ` : '',
    ),
  );
}

async function inputFor(data: string | undefined, options: WriteOptions): Promise<Input> {
  const { file = '-', hex, hexFile } = options;
  if ([data, options.file, hex, hexFile].filter((source) => source !== undefined).length > 1) {
    throw new UsageError('Give only one of the data, --file, --hex and --hex-file.');
  }
  const definitions = await Definitions.load(options);
  const text = data === '-' ? undefined : data;
  if (options.type !== undefined) {
    const type = definitions.type(options.type);
    const name = text === undefined ? inputName(file) : 'the data';
    const constants = definitions.constants(definitions.findType(options.type)?.exports);
    return inputOf(encodeRecords(type, text ?? (await readText(file)), name, constants));
  }
  const given = text === undefined ? await hexInput(options) : Buffer.from(text);
  return given ? inputOf([given]) : openInput(file);
}

async function copy(
  device: Device,
  input: Input,
  options: WriteOptions,
  deadline: Deadline,
): Promise<number> {
  const { offset } = options;
  const isTyping = input.chunks === process.stdin && process.stdin.isTTY;
  const progress = new Progress(input.size, options.progress && !isTyping);
  const send = async (): Promise<void> => {
    for await (const chunk of input.chunks) {
      deadline.check(device.path, '', 'write');
      const position = offset === undefined ? undefined : offset + progress.bytes;
      const settings = { position, ...deadline.next() };
      progress.bytes += await (options.type === undefined
        ? device.write(chunk, settings)
        : device.writeStruct(bytes(chunk.length), chunk, settings));
    }
    // Until then it is only in the page cache, and a fault of the medium would go unreported.
    if (device.stat().type === 'block') await promisify(fsync)(device.fd);
  };
  // A write times out by itself, and says how far it got. Waiting for input does not.
  const unwatch = deadline.watch(() => {
    const error = stopError('timeout', { syscall: 'write', path: device.path, hint: '' });
    if ('destroy' in input.chunks) (input.chunks as NodeJS.ReadStream).destroy(error);
  });
  try {
    await send();
    return progress.bytes;
  } catch (error) {
    if (error instanceof DeviceError) {
      const written = counted(progress.bytes + (error.bytesWritten ?? 0), 'byte');
      error.message = `${error.message.replace(/\.$/, '')}. It had taken ${written}.`;
    }
    throw error;
  } finally {
    unwatch();
    progress.end();
  }
}

/** Runs `devnode write`. */
export async function write(
  path: string,
  data: string | undefined,
  options: WriteOptions,
): Promise<void> {
  const node = tryStatNode(path);
  // With the operands swapped, or a device's name mistyped into a file, this would destroy data.
  if (options.expectType === undefined && node?.type === 'file') {
    throw new UsageError(
      `${quote(path)} is a regular file. To write into it, add --expect-type file.`,
    );
  }
  const input = await inputFor(data, options);
  const deadline = new Deadline({ timeout: options.timeout });
  if (isStoppedWatchdog(node)) {
    warn('note: this watchdog is stopped again afterwards. To start it, send it WDIOC_KEEPALIVE.');
  }
  const { bytesWritten, isTty } = await usingNode(
    path,
    options,
    { accesses: ['w'], deadline },
    async (device) => ({
      bytesWritten: await copy(device, input, options, deadline),
      isTty: device.isTty,
    }),
  );
  // A terminal sends the last of its output while it closes, and a timeout cuts that short.
  if (isTty) deadline.check(path, '', 'close');
  if (options.json) await printJson({ bytesWritten });
}

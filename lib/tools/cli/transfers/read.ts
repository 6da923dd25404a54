import { type CType, type Device, DeviceError } from 'devnode';
import { Deadline } from '../../../core/time/deadline';
import { attribute } from '../../../core/linux/attribute';
import { sysfsPath } from '../../../core/linux/sysfs';
import { type DefinitionOptions, Definitions } from '../definitions/definitions';
import { UsageError } from '../failure';
import { hexDump } from '../formats/hex';
import { toJson, valueLine } from '../formats/values';
import { type NodeOptions, usingNode } from '../open/open-node';
import { withDeadline } from '../open/session';
import { emit, print, printJson } from '../terminal/output';
import { Progress } from '../terminal/progress';

/** The options of `devnode read`. */
export interface ReadOptions extends DefinitionOptions, NodeOptions {
  readonly count?: number;
  readonly offset?: number;
  readonly blockSize?: number;
  readonly type?: string;
  readonly raw?: boolean;
  readonly hex?: boolean;
  readonly json?: boolean;
  readonly progress: boolean;
}

/** Shows bytes, given where they came from. */
type Show = (bytes: Buffer, offset: number) => Promise<void>;

const BLOCK_BYTES = 64 << 10;
const SECTOR_BYTES = 512;

function showAs(type: CType | undefined, { raw, hex, json }: ReadOptions): Show {
  if (type) {
    return (bytes) => {
      const value = toJson(type, type.decode(bytes));
      return json ? printJson(value) : print([valueLine(type, value)]);
    };
  }
  if (json) return (bytes, offset) => printJson({ offset, data: bytes.toString('hex') });
  // Raw bytes could be anything to a terminal, so it gets them only on request.
  if (hex || (process.stdout.isTTY && !raw))
    return (bytes, offset) => print(hexDump(bytes, offset));
  return emit;
}

/** The size of a block device. Nothing else has one that can be trusted. */
function capacityOf(device: Device): number {
  return Number(attribute(sysfsPath(device.stat()), 'size') ?? Infinity) * SECTOR_BYTES;
}

async function copy(
  device: Device,
  type: CType | undefined,
  options: ReadOptions,
  deadline: Deadline,
): Promise<void> {
  const { count = Infinity, offset, blockSize = BLOCK_BYTES } = options;
  const show = showAs(type, options);
  const limit = count * (type?.size ?? 1);
  const capacity = device.stat().type === 'block' ? capacityOf(device) - (offset ?? 0) : Infinity;
  const total = Math.min(limit, capacity);
  const progress = new Progress(
    total < Infinity ? total : undefined,
    options.progress && !process.stdout.isTTY,
  );
  let partial: Buffer = Buffer.alloc(0);
  try {
    while (progress.bytes < limit) {
      // Never more than is wanted: what is read from a device is gone from it.
      const size = type ? type.size - partial.length : Math.min(blockSize, limit - progress.bytes);
      const at = (offset ?? 0) + progress.bytes;
      const position = offset === undefined ? undefined : at;
      const chunk = await device.read(size, { position, ...deadline.next() });
      if (chunk === null) break;
      progress.bytes += chunk.length;
      partial = partial.length === 0 ? chunk : Buffer.concat([partial, chunk]);
      if (partial.length >= (type?.size ?? 0)) {
        await withDeadline(deadline, show(partial, at), 'read', device.path);
        partial = Buffer.alloc(0);
      }
      if (progress.bytes < limit) deadline.check(device.path, '', 'read');
    }
    if (partial.length > 0)
      throw new DeviceError('ERR_DEVICE_EOF', 'end of file', {
        syscall: 'read',
        path: device.path,
      });
  } catch (error) {
    if (error instanceof DeviceError && partial.length > 0) {
      error.message = `${error.message.replace(/\.$/, '')}. Left over, short of a record: ${partial.toString('hex')}`;
    }
    throw error;
  } finally {
    progress.end();
  }
}

/** Runs `devnode read`. */
export async function read(path: string, options: ReadOptions): Promise<void> {
  const definitions = await Definitions.load(options);
  const type = options.type === undefined ? undefined : definitions.type(options.type);
  if (type && (type.flexible || type.size === 0)) {
    throw new UsageError(`${options.type} has no fixed size, so its records cannot be told apart.`);
  }
  const deadline = new Deadline({ timeout: options.timeout });
  await usingNode(path, options, { accesses: ['r'], deadline }, (device) =>
    copy(device, type, options, deadline),
  );
}

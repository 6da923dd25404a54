// Findings as the hints of errors. Each function returns what to change in the error, if anything.

import { dirname } from 'node:path';
import type { DeviceError, DeviceErrorDetails } from '../errors/device-error';
import { describeHolders } from '../linux/holders';
import type { Looking } from '../linux/look';
import { checkAbsent, checkBehind, listMissing } from './checks';
import type { Finding } from './finding';
import { nodeAt } from './nodes';
import { ACCESS_BITS, checkPermission, closedFolder } from './permissions';
import { deviceAt, textOf } from './sysfs';
import { listUnbound } from './usb';
import { checkConsole, checkUse, lineHolders } from './users';

type Explaining = Looking<DeviceErrorDetails | undefined>;

/** The most findings that one hint has. */
const MOST = 3;

/** The findings, after what the hint said `before`. What could not be checked explains nothing. */
function hintOf(findings: Finding[], before?: string): DeviceErrorDetails | undefined {
  const seen = findings.filter(({ code }) => code !== 'cannot-check').slice(0, MOST);
  if (seen.length === 0) return undefined;
  const sentences = seen.flatMap(({ problem, fix }) => [problem, fix]);
  return { hint: [before, ...sentences].filter(Boolean).join(' ') };
}

/** For an open that the kernel refused. */
export function* explainOpen(
  { code, hint, holders }: Pick<DeviceError, 'code' | 'hint' | 'holders'>,
  path: string,
  access: keyof typeof ACCESS_BITS,
): Explaining {
  if (code === 'ENOENT') return hintOf(yield* checkAbsent(path));
  const node = yield* nodeAt(path);
  if (node === undefined)
    return code === 'EACCES' ? hintOf([yield* closedFolder(path)]) : undefined;
  if (code === 'EACCES' || code === 'EPERM') {
    return hintOf(yield* checkPermission(node, ACCESS_BITS[access], code === 'EACCES'));
  }
  if (code !== 'EBUSY') return hintOf(yield* checkBehind(node));
  return holders?.length ? undefined : hintOf(yield* checkConsole(node), hint);
}

/** What a match that found nothing asked for. */
export interface Wanted {
  subsystem?: string | undefined;
  path?: string | undefined;
  vendorId?: number | string | undefined;
  productId?: number | string | undefined;
}

/** For a match that no device with a node agrees with. */
export function* explainNoMatch({ hint }: DeviceError, wanted: Wanted): Explaining {
  if (wanted.path !== undefined) {
    return (yield* nodeAt(wanted.path)) ? undefined : hintOf(yield* checkAbsent(wanted.path), hint);
  }
  const [vendor, product] = [wanted.vendorId, wanted.productId].map((id) =>
    (typeof id === 'string' ? parseInt(id, 16) : id)?.toString(16).padStart(4, '0'),
  );
  const ids = vendor === undefined ? '' : `${vendor}:${product ?? ''}`;
  const missing = yield* listMissing(function* ({ subsystem, folder }) {
    if (subsystem !== (wanted.subsystem ?? subsystem)) return false;
    for (let above = folder; /\/usb\d+\//.test(above); above = dirname(above)) {
      const own = yield* textOf(`${above}/idVendor`);
      if (own) return `${own}:${yield* textOf(`${above}/idProduct`)}`.startsWith(ids);
    }
    return false;
  });
  return hintOf([...(yield* listUnbound(ids)), ...missing], hint);
}

/** For a read on a terminal that timed out with nothing. */
export function* explainSilence({ hint }: DeviceError, path: string): Explaining {
  const node = yield* nodeAt(path);
  if (node === undefined) return undefined;
  return hintOf([...(yield* checkConsole(node)), ...(yield* checkUse([node], path))], hint);
}

/** For a request of GPIO lines of which some are taken. */
export function* explainBusyLines(
  { hint }: DeviceError,
  { major, minor }: { major: number; minor: number },
  offsets: readonly number[],
): Explaining {
  const name =
    (yield* deviceAt(`/sys/dev/char/${major}:${minor}`))?.path ?? `/dev/gpiochip${minor}`;
  const [all] = yield* lineHolders();
  const taken = all.filter(
    ({ chip, offset }) => `/dev/${chip}` === name && offsets.includes(offset),
  );
  if (taken.length === 0) return undefined;
  const holders = [...new Map(taken.map(({ pid, command }) => [pid, { pid, command }])).values()];
  const lines = taken.map(
    (holder) => `Line ${holder.offset} is held by ${describeHolders([holder])}.`,
  );
  return { holders, hint: `${lines.join(' ')} ${hint}` };
}

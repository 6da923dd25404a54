// The nodes in /dev, and `node-missing` for a device that has none.

import { dirname } from 'node:path';
import type { FullFacts } from '../linux/files';
import { each, look, type Looking } from '../linux/look';
import { type DeviceNumber, isSameDevice, numberOf, SKIPPED_FOLDERS } from '../linux/nodes';
import { command, type Finding, finding } from './finding';
import { exists, type KernelDevice } from './sysfs';

/** A file that a path leads to. */
export interface Node extends FullFacts {
  /** As it was given. */
  path: string;
  realPath: string;
  /** Absent if it is no device. */
  number: DeviceNumber | undefined;
}

export function* nodeAt(path: string): Looking<Node | undefined> {
  const realPath = yield* look('realPath', path);
  const facts = realPath === undefined ? undefined : yield* look('examine', realPath);
  return facts && { ...facts, path, realPath: realPath as string, number: numberOf(facts) };
}

function* listNodes(folder = '/dev', depth = 0): Looking<Node[]> {
  return yield* each((yield* look('list', folder)) ?? [], function* ({ name, type }) {
    const path = `${folder}/${name}`;
    if (type === 'directory') {
      return depth < 2 && !SKIPPED_FOLDERS.includes(path) ? yield* listNodes(path, depth + 1) : [];
    }
    const facts = type === 'link' ? undefined : yield* look('examine', path);
    const number = facts && numberOf(facts);
    return number ? [{ ...facts, path, realPath: path, number }] : [];
  });
}

/** The node of each device, if it has one. In a container it may not have the kernel's name. */
export function* nodesOf(devices: readonly KernelDevice[]): Looking<(Node | undefined)[]> {
  const named = yield* each(devices, function* (device) {
    const node = yield* nodeAt(device.path);
    return [isSameDevice(node?.number, device) ? node : undefined];
  });
  const all = named.includes(undefined) ? yield* listNodes() : [];
  return devices.map(
    (device, at) => named[at] ?? all.find((node) => isSameDevice(node.number, device)),
  );
}

/** The finding for a device whose node is not at the kernel's name for it. It may be `elsewhere`. */
export function* missingNode(device: KernelDevice, elsewhere?: Node): Looking<Finding> {
  const { path, type, major, minor } = device;
  const has = `The kernel has this device, ${major}:${minor}, but`;
  if (elsewhere) {
    const link = command`sudo ln -s ${elsewhere.path} ${path}`;
    const fix = `Open that, or run ${link}.`;
    return finding('node-missing', path, `${has} its node here is ${elsewhere.path}.`, fix);
  }
  const steps = [
    ...((yield* exists(dirname(path))) ? [] : [command`sudo mkdir -p ${dirname(path)}`]),
    ...((yield* exists(path)) ? [command`sudo rm ${path}`] : []),
    command`sudo mknod -m 660 ${path} ${type.charAt(0)} ${major} ${minor}`,
  ];
  return finding(
    'node-missing',
    path,
    `${has} /dev has no node for it, as in a container that was not given it.`,
    `Start the container with --device ${path}, or the service without PrivateDevices. Elsewhere, run ${steps.join(', then ')}.`,
  );
}

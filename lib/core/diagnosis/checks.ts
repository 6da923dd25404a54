// The checks, put together for one path and for the whole board. They only look: no device is opened.

import { dirname, resolve } from 'node:path';
import { ask, each, look, type Looking } from '../linux/look';
import { isPtySlave } from '../linux/sysfs';
import { checkBus, listBusesWithoutNodes } from './buses';
import { checkDisabled, listDisabled } from './device-tree';
import { command, type Finding, finding } from './finding';
import { missingNode, type Node, nodeAt, nodesOf } from './nodes';
import { ACCESS_BITS, checkPermission, closedFolder } from './permissions';
import {
  deviceAt,
  deviceNamed,
  devicesIn,
  exists,
  isInsidePc,
  isPhantom,
  type KernelDevice,
  textOf,
} from './sysfs';
import { checkUsb, listUnbound } from './usb';
import { checkConsole, checkUse } from './users';

function* checkSysfs(path: string): Looking<Finding[]> {
  if (yield* exists('/sys/dev/char/5:0')) return [];
  const problem = 'sysfs shows no devices here, so there is no telling what the kernel has.';
  const fix = `Check again on the host, or run ${command`sudo mount -t sysfs sysfs /sys`}.`;
  return [finding('cannot-check', path, problem, fix)];
}

/** Where a link that leads nowhere would end. */
function* followLinks(path: string): Looking<string> {
  let end = resolve(path);
  for (let hops = 0, target; hops < 8 && (target = yield* look('readLink', end)); hops++) {
    end = resolve(dirname(end), target);
  }
  return end;
}

/** Why there is nothing at `path`, if the kernel has something to do with it. */
export function* checkAbsent(path: string): Looking<Finding[]> {
  const name = yield* followLinks(path);
  if (!name.startsWith('/dev/')) return [];
  const device = yield* deviceNamed(name);
  const found =
    device && !(yield* isPhantom(device, false))
      ? [yield* missingNode(device, (yield* nodesOf([device]))[0])]
      : yield* each([checkBus, checkDisabled, checkUsb], (check) => check(name));
  return found.map((one) => ({ ...one, path }));
}

/** What /proc/devices calls a node's major: null if no driver has it, undefined if unknown. */
export function* majorName({ number }: Node): Looking<string | null | undefined> {
  const table = number && (yield* textOf('/proc/devices'));
  const section = table?.split('Block devices:')[number?.type === 'block' ? 1 : 0];
  if (!section) return undefined;
  const lines = [...section.matchAll(new RegExp(`^ *${number?.major} (.*)$`, 'gm'))];
  return lines.map(([, name]) => name).join(', ') || null;
}

/** Whether the kernel has a device behind the node. */
export function* checkBehind(node: Node): Looking<Finding[]> {
  const { number, path, realPath } = node;
  if (number === undefined || isPtySlave(number)) return [];
  const id = `${number.major}:${number.minor}`;
  const device = yield* deviceAt(`/sys/dev/${number.type}/${id}`);
  if (device && !(yield* isPhantom(device, false))) return [];
  const hidden = device ? [] : yield* checkSysfs(path);
  const causes =
    hidden.length > 0
      ? []
      : yield* each([checkBus, checkDisabled, checkUsb], (check) => check(realPath));
  if (causes.length > 0) return causes.map((one) => ({ ...one, path }));
  if (device) {
    const fix = `Use one of the ports that ${command`devnode list --subsystem tty`} shows.`;
    return [finding('no-driver', path, 'The serial driver found no UART behind this node.', fix)];
  }
  // A home-made driver may have a major and nothing in sysfs. Those of ports and buses always do.
  const name = yield* majorName(node);
  const isInSysfs = hidden.length === 0 && /^(ttyUSB|ttyACM|i2c|spi|gpiochip)$/.test(name ?? '');
  if (name !== null && !isInSysfs) return hidden;
  const fix = 'Plug the device in or load its driver, or make the node anew.';
  return [finding('no-driver', path, `The node is stale: no driver has device ${id}.`, fix)];
}

/** All that stands in the way of using the node at `path`. */
export function* checkPath(path: string): Looking<Finding[]> {
  const node = yield* nodeAt(path);
  if (node === undefined) {
    if ((yield* ask('access', path)).code === 'EACCES') return [yield* closedFolder(path)];
    const causes = yield* checkAbsent(path);
    if (causes.length > 0) return causes;
    const fix = `Check the path and the cable. ${command`devnode list`} shows what there is.`;
    const problem = 'There is no such node, and no sign of a device that should have it.';
    return [finding('not-found', path, problem, fix), ...(yield* checkSysfs(path))];
  }
  if (node.number === undefined && (node.mode & 0o170000) !== 0o010000) {
    // A shell's `>` makes a plain file of a node that is missing, and Docker's `-v` a folder.
    const device = yield* deviceNamed(node.realPath);
    const problem = `It is ${node.type === 'directory' ? 'a folder' : 'a file'}, and not a device node.`;
    const fix = `If a node should be there, move this away. ${command`devnode list`} shows the nodes.`;
    return [device ? yield* missingNode(device) : finding('not-found', path, problem, fix)];
  }
  return [
    ...(yield* checkBehind(node)),
    ...(yield* checkPermission(node, ACCESS_BITS.rw)),
    ...(yield* checkConsole(node)),
    ...(yield* checkUse([node], path)),
  ];
}

/** The serial ports, and the I2C, SPI and GPIO devices that are not a PC's own. */
function* listPortsAndBuses(): Looking<KernelDevice[]> {
  const isPort = (name: string): boolean =>
    !/^(tty\d*|console|ptmx|ttyprintk|[pt]ty[a-ep-z][\da-f])$/.test(name);
  const ports = yield* each(yield* devicesIn('/sys/class/tty', isPort), function* (port) {
    // A hypervisor's consoles are registered whether or not they exist.
    const isVirtual = /\/hvc\d+$/.test(port.folder);
    return isVirtual || (yield* isPhantom(port, true)) ? [] : [port];
  });
  const parents = ['/sys/class/i2c-dev', '/sys/class/spidev', '/sys/bus/gpio/devices'];
  const buses = yield* each(yield* each(parents, (parent) => devicesIn(parent)), function* (bus) {
    return (yield* isInsidePc(bus.folder)) ? [] : [bus];
  });
  return [...ports, ...buses];
}

/** The ports and buses in sysfs that have no node, of those whose folder `isWanted` picks. */
export function* listMissing(
  isWanted: (device: KernelDevice) => Looking<boolean>,
): Looking<Finding[]> {
  const devices = yield* each(yield* listPortsAndBuses(), function* (device) {
    return (yield* isWanted(device)) ? [device] : [];
  });
  const nodes = yield* nodesOf(devices);
  return yield* each(
    devices.filter((_, at) => !nodes[at]),
    function* (device) {
      return [yield* missingNode(device)];
    },
  );
}

/** All that stands in the way of using the board's ports and buses. */
export function* checkBoard(): Looking<Finding[]> {
  const devices = yield* listPortsAndBuses();
  const nodes = yield* nodesOf(devices);
  const ofNodes = yield* each([...devices.entries()], function* ([at, device]) {
    const node = nodes[at];
    if (node === undefined) return [yield* missingNode(device)];
    // A console belongs to root on a healthy board too.
    const asConsole = yield* checkConsole(node);
    return asConsole.length > 0 ? asConsole : yield* checkPermission(node, ACCESS_BITS.rw);
  });
  return [
    ...(yield* listBusesWithoutNodes()),
    ...(yield* listUnbound()),
    ...ofNodes,
    ...(yield* listDisabled()),
    ...(yield* checkUse(
      nodes.filter((node) => node !== undefined),
      '/proc',
    )),
    ...(yield* checkSysfs('/sys')),
  ];
}

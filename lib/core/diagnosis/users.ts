// `console` and `in-use`: who else has a device.

import { basename } from 'node:path';
import { isRunning, parseLockFile } from '../backend/kernel/lock-file';
import {
  describeHolders,
  type Holder,
  isSameFile,
  nameHolders,
  type Opener,
  searchFds,
} from '../linux/holders';
import { each, look, type Looking } from '../linux/look';
import { isPtyMaster } from '../linux/sysfs';
import { command, type Finding, finding } from './finding';
import type { Node } from './nodes';
import { consoleFix, findRaspberryPi, isHeaderPort } from './raspberry-pi';
import { exists, linkName, textOf } from './sysfs';

/** The kernel's name for a character device, which its node need not have. */
function* kernelName({ number, realPath }: Node): Looking<string> {
  const link = number && `/sys/dev/${number.type}/${number.major}:${number.minor}`;
  return (link && (yield* linkName(link))) || basename(realPath);
}

/** Whether the node is a port that the kernel writes its messages to. */
export function* checkConsole(node: Node): Looking<Finding[]> {
  if (node.number?.type !== 'char') return [];
  const { major, minor } = node.number;
  const name = yield* kernelName(node);
  const isListed = new RegExp(` ${major}:${minor}$`, 'm').test(
    (yield* textOf('/proc/consoles')) ?? '',
  );
  const active = (yield* textOf('/sys/class/tty/console/active'))?.split(' ');
  if (!(isListed || active?.includes(name)) || /^tty\d+$/.test(name)) return [];
  const pi = yield* findRaspberryPi();
  const pins = pi && isHeaderPort(pi, name) ? ', on pins 8 and 10,' : '';
  const problem = `${name}${pins} is the kernel's console. The kernel writes to it, and a login prompt may take what comes in.`;
  if (pi) return [finding('console', node.path, problem, consoleFix(pi))];
  const control = `/sys/class/tty/${name}/console`;
  const now = (yield* exists(control))
    ? ` Until then, ${command`echo N | sudo tee ${control}`} detaches it.`
    : '';
  const fix = `Remove console=${name} from the kernel's command line, or name another console there, and reboot.${now}`;
  return [finding('console', node.path, problem, fix)];
}

/** /dev/null and its like, /dev/tty and /dev/ptmx: that others have them open means nothing. */
function isForAll({ number }: Node): boolean {
  if (number?.type !== 'char') return false;
  return number.major === 1 || (number.major === 5 && number.minor === 0) || isPtyMaster(number);
}

/** The inode of the first pid namespace, PROC_PID_INIT_INO. */
const FIRST_NAMESPACE = 'pid:[4026531836]';

/** Says why /proc does not show all processes, if it does not. */
export function* checkSight(path: string, wasRefused: boolean): Looking<Finding[]> {
  const report = (problem: string, fix: string) => [finding('cannot-check', path, problem, fix)];
  if (!(yield* exists('/proc/self/fd'))) {
    const fix = `Run ${command`sudo mount -t proc proc /proc`}.`;
    return report('Without /proc, there is no telling who has a device open.', fix);
  }
  // With hidepid, the processes of other users are not even listed.
  if (wasRefused || !(yield* exists('/proc/1'))) {
    const fix =
      process.geteuid?.() === 0
        ? 'Check from outside the container or the sandbox.'
        : 'Check again as root.';
    return report('Some processes are hidden from this user, and one may have a device open.', fix);
  }
  const namespace = (yield* look('readLink', '/proc/self/ns/pid')) ?? FIRST_NAMESPACE;
  if (namespace === FIRST_NAMESPACE) return [];
  const problem = 'Processes outside this container are hidden, and one may have a device open.';
  return report(problem, 'Check again on the host.');
}

/** The fds that other processes have on each of the nodes, from one search of /proc. */
export function* openersOf(nodes: readonly Node[]): Looking<[Opener[][], wasRefused: boolean]> {
  const nodesByLink = new Map<string, Node[]>();
  const self = `/proc/${yield* look('readLink', '/proc/self')}/`;
  const { found, wasRefused } = yield* searchFds(function* (target, link) {
    // Any other file could be on a network file system that does not answer.
    const isNear = target.startsWith('/dev/') || nodes.some(({ realPath }) => realPath === target);
    const theirs = isNear && !link.startsWith(self) && (yield* look('stat', link));
    const same = theirs ? nodes.filter((node) => isSameFile(node, theirs, target)) : [];
    if (same.length > 0) nodesByLink.set(link, same);
    return same.length > 0;
  });
  const on = (node: Node): Opener[] =>
    found.filter(({ pid, fd }) => nodesByLink.get(`/proc/${pid}/fd/${fd}`)?.includes(node));
  return [nodes.map(on), wasRefused];
}

/** What stops a process. A service would only be started again. */
function stopFix({ pid, command: name }: Holder, port: string): string {
  if (/^a?getty$/.test(name))
    return command`sudo systemctl mask --now ${`serial-getty@${port}.service`}`;
  if (name === 'ModemManager') return command`sudo systemctl disable --now ModemManager`;
  return command`kill ${pid}`;
}

function* reportUse(
  node: Node,
  pids: number[],
  describe: (who: string) => string,
): Looking<Finding[]> {
  if (pids.length === 0) return [];
  const [holders, port] = [yield* nameHolders(pids), yield* kernelName(node)];
  const stops = holders.map((holder) => stopFix(holder, port));
  const fix = `Close it there first, or run ${[...new Set(stops)].join(' and ')}.`;
  return [finding('in-use', node.path, describe(describeHolders(holders)), fix)];
}

/** A lock file whose process is alive. Anybody can put anything there, such as a FIFO. */
function* checkLockFile(node: Node, known: number[]): Looking<Finding[]> {
  for (const folder of ['/var/lock', '/run/lock']) {
    const file = `${folder}/LCK..${basename(node.realPath)}`;
    const { mode = 0, size = 0 } = (yield* look('examine', file)) ?? {};
    const content =
      (mode & 0o170000) === 0o100000 && size <= 4096 && (yield* look('readBytes', file));
    const pid = content ? parseLockFile(content) : undefined;
    if (pid === undefined || pid === process.pid || known.includes(pid) || !isRunning(pid))
      continue;
    return yield* reportUse(node, [pid], (who) => `The lock file ${file} names ${who}.`);
  }
  return [];
}

/** The other processes that have the nodes. What cannot be seen is reported once, for `path`. */
export function* checkUse(all: readonly Node[], path: string): Looking<Finding[]> {
  const nodes = all.filter((node) => !isForAll(node));
  if (nodes.length === 0) return [];
  const [openers, wasRefused] = yield* openersOf(nodes);
  const findings = yield* each([...nodes.entries()], function* ([at, node]) {
    const own = openers[at] ?? [];
    const pids = own.map(({ pid }) => pid);
    const how = own.some(({ locked }) => locked) ? 'open and locked' : 'open';
    const open = yield* reportUse(node, pids, (who) => `It is ${how} in ${who}.`);
    return [...open, ...(yield* checkLockFile(node, pids))];
  });
  return [...findings, ...(yield* checkSight(path, wasRefused))];
}

/** A process that has requested a GPIO line. */
export interface LineHolder extends Holder {
  /** The kernel's name for the chip, such as `gpiochip0`. */
  chip: string;
  offset: number;
}

/** Who has which lines. The fdinfo of a request tells from Linux 6.1 on. */
export function* lineHolders(): Looking<[LineHolder[], wasRefused: boolean]> {
  const { found, wasRefused } = yield* searchFds((target) => target === 'anon_inode:gpio-line');
  const holders = yield* each(found, function* ({ pid, info }) {
    const [holder] = yield* nameHolders([pid]);
    const chip = /^gpio-chip:\s*(\S+)/m.exec(info)?.[1] ?? '';
    const offsets = [...info.matchAll(/^gpio-line:\s*(\d+)/gm)].map(([, text]) => Number(text));
    return offsets.map((offset) => ({ ...(holder as Holder), chip, offset }));
  });
  return [holders, wasRefused];
}

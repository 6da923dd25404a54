// `not-permitted`: the node's group and mode, its mount, or a device cgroup.

import { basename, dirname } from 'node:path';
import { printable } from '../arguments/check';
import { ask, look, type Looking } from '../linux/look';
import { command, type Finding, finding } from './finding';
import type { Node } from './nodes';
import { deviceAt, exists } from './sysfs';

/** The bits of access(2). */
export const ACCESS_BITS = { r: 4, w: 2, rw: 6 };

/** The entry of /etc/passwd or /etc/group that has `id`, split at its colons. */
function* accountEntry(file: 'passwd' | 'group', id: number | undefined): Looking<string[]> {
  const lines = (yield* look('read', `/etc/${file}`))?.split(/\r?\n/) ?? [];
  return lines.map((line) => line.split(':')).find((entry) => entry[2] === String(id)) ?? [];
}

/** The name of a user or a group, or its number if it has none. */
export function* accountName(file: 'passwd' | 'group', id: number | undefined): Looking<string> {
  return printable((yield* accountEntry(file, id))[0] ?? String(id));
}

/** access(2) does not look at this option. The last mount on the longest path is the node's. */
export function* isOnNodevMount({ realPath, number }: Node): Looking<boolean> {
  if (number === undefined) return false;
  let [longest, isNodev] = [0, false];
  for (const line of (yield* look('read', '/proc/self/mountinfo'))?.split('\n') ?? []) {
    const [, , , , escaped = '', options = ''] = line.split(' ');
    const point = escaped.replace(/\\(\d{3})/g, (_, octal: string) =>
      String.fromCharCode(parseInt(octal, 8)),
    );
    const covers = point === '/' || `${realPath}/`.startsWith(`${point}/`);
    if (point === '' || !covers || point.length < longest) continue;
    [longest, isNodev] = [point.length, options.split(',').includes('nodev')];
  }
  return isNodev;
}

/** For a node that no group of the user's could open as it is. */
function* udevFix({ realPath, number }: Node): Looking<string> {
  const group = yield* accountName('group', process.getegid?.());
  const now = `Run ${command`sudo chgrp ${group} ${realPath}`} and ${command`sudo chmod g+rw ${realPath}`}.`;
  const device =
    number && (yield* deviceAt(`/sys/dev/${number.type}/${number.major}:${number.minor}`));
  if (!device) return now;
  const rule = `KERNEL=="${basename(device.folder)}", GROUP="${group}", MODE="0660"`;
  return `${now} To keep that, put the udev rule ${rule} in /etc/udev/rules.d/60-app.rules.`;
}

function* explainMode(node: Node, needs: number): Looking<Finding> {
  const { path, mode, uid, gid } = node;
  const self = process.geteuid?.();
  const [user, group] = [yield* accountName('passwd', self), yield* accountName('group', gid)];
  const isMember = process.getgroups?.().includes(gid) ?? false;
  const problem =
    `The node belongs to ${yield* accountName('passwd', uid)}:${group} with mode 0${(mode & 0o777).toString(8)}, ` +
    `and user ${user} is ${isMember ? '' : 'not '}in group ${group}.`;
  const allows = (shift: number): boolean => ((mode >> shift) & needs) === needs;
  const report = (fix: string): Finding => finding('not-permitted', path, problem, fix);

  if (self === 0 || allows(self === uid ? 6 : isMember ? 3 : 0)) {
    return report('That allows it, so an ACL, a security policy or the driver refused: see dmesg.');
  }
  if (self === uid) return report(`Run ${command`chmod u+rw ${node.realPath}`}.`);
  if (isMember || gid === 0 || !allows(3)) return report(yield* udevFix(node));
  if ((yield* accountEntry('group', gid))[3]?.split(',').includes(user)) {
    return report('The user was added to it after this session began: log in again.');
  }
  return report(
    `Run ${command`sudo usermod -aG ${group} ${user}`} and log in again. A container needs --group-add ${gid}.`,
  );
}

/**
 * Whether this process may open the node. access(2) gives the kernel's own verdict, which takes in
 * ACLs, capabilities and device cgroups. `wasRefused` says that an open has failed with `EACCES`.
 */
export function* checkPermission(
  node: Node,
  needs: number,
  wasRefused = false,
): Looking<Finding[]> {
  const { path, realPath, number } = node;
  if (yield* isOnNodevMount(node)) {
    const problem = 'Its file system is mounted with nodev.';
    return [finding('not-permitted', path, problem, 'Use the node in /dev, or mount it with dev.')];
  }
  const { code } = yield* ask('access', realPath, needs);
  if (code === 'EACCES' || wasRefused) return [yield* explainMode(node, needs)];
  if (code !== 'EPERM' || number === undefined) return [];
  const rule = `${number.type.charAt(0)} ${number.major}:${number.minor} rw`;
  return [
    finding(
      'not-permitted',
      path,
      `The device cgroup of this process forbids device ${number.major}:${number.minor}.`,
      `Start the container with ${command`--device-cgroup-rule ${rule}`}, or give the service \`DeviceAllow=${realPath} rw\`.`,
    ),
  ];
}

/** The finding for a path that this user cannot follow to its end. */
export function* closedFolder(path: string): Looking<Finding> {
  let folder = dirname(path);
  while (folder !== dirname(folder) && !(yield* exists(folder))) folder = dirname(folder);
  const isClosed = (yield* ask('access', folder, 1)).code === 'EACCES';
  return finding(
    'not-permitted',
    path,
    `The user may not enter ${isClosed ? folder : 'a folder on the path'}.`,
    isClosed
      ? `Run ${command`sudo chmod o+x ${folder}`}.`
      : 'Open the node that the link leads to.',
  );
}

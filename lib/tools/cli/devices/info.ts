// `devnode info`. It never opens the device: that would arm a watchdog, or reset a board.

import { accessSync, closeSync, constants, existsSync, openSync, realpathSync } from 'node:fs';
import { DeviceError, type DeviceStat, listDevices } from 'devnode';
import { accountName, hintFor } from '../../../core/errors/hints';
import { attribute } from '../../../core/linux/attribute';
import { findOpeners, holderOf, holdersHint, O_PATH } from '../../../core/linux/holders';
import { driverOf, hasSysfs, subsystemOf, sysfsPath } from '../../../core/linux/sysfs';
import { causeOf } from '../failure';
import { statNode } from '../open/node-stat';
import { columns, print, printJson } from '../terminal/output';
import { usbText } from './list';
import { usbAncestry } from './usb-ancestry';

/** A reason why an open would fail, under the errno that it would fail with. */
interface Problem {
  code: string;
  hint: string;
}

/** An fd that stands for the node and does not reach its driver. */
function openPath(path: string): number {
  try {
    return openSync(path, O_PATH);
  } catch (error) {
    const { code = 'EIO' } = error as NodeJS.ErrnoException;
    const hint = ['ENOENT', 'EACCES'].includes(code)
      ? hintFor(code, { syscall: 'open' })
      : undefined;
    throw new DeviceError(code, causeOf(error), { path, hint });
  }
}

/** What /proc/devices calls the node's major: null if no driver has it, undefined if unknown. */
function majorName({ type, major }: DeviceStat): string | null | undefined {
  const section = attribute('/proc', 'devices')?.split('Block devices:')[type === 'block' ? 1 : 0];
  if (!section) return undefined;
  const names = [...section.matchAll(new RegExp(`^ *${major} (.*)$`, 'gm'))].map(
    ([, name]) => name,
  );
  return names.length > 0 ? names.join(', ') : null;
}

/** access(2) does not look at this option of a mount. */
function isOnNodevMount(fd: number): boolean {
  const id = /^mnt_id:\s*(\d+)/m.exec(attribute('/proc/self/fdinfo', String(fd)) ?? '')?.[1];
  const mounts = attribute('/proc/self', 'mountinfo')
    ?.split('\n')
    .map((line) => line.split(' '));
  return (
    mounts
      ?.find(([first]) => first === id)?.[5]
      ?.split(',')
      .includes('nodev') ?? false
  );
}

/** The kernel's own verdict, which takes in ACLs, capabilities and a container's device rules. */
function accessError(path: string, mode: number): string | undefined {
  try {
    accessSync(path, mode);
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code;
  }
}

function accessFacts(path: string, fd: number, stat: DeviceStat, isDevice: boolean) {
  const [reading, writing] = [accessError(path, constants.R_OK), accessError(path, constants.W_OK)];
  const needs = (reading ? 4 : 0) | (writing ? 2 : 0);
  const codes = [...new Set([reading, writing])].filter((code) => code !== undefined);
  const problems: Problem[] = codes.map((code) => ({
    code,
    hint: hintFor(code, { syscall: 'open', stat, needs }),
  }));
  const isNodev = isDevice && isOnNodevMount(fd);
  if (isNodev) {
    const hint =
      'Its file system is mounted with nodev. Use the node in /dev, or mount it with dev.';
    problems.push({ code: 'EACCES', hint });
  }
  return { readable: !reading && !isNodev, writable: !writing && !isNodev, problems };
}

function holdersOf(fd: number) {
  const openers = (findOpeners(fd) ?? []).filter(({ pid }) => pid !== process.pid);
  return [...new Set(openers.map(({ pid }) => pid))].map((pid) => ({
    ...holderOf(pid),
    locked: openers.some((opener) => opener.pid === pid && opener.locked),
  }));
}

async function gatherFacts(path: string, fd: number) {
  const stat = statNode(path);
  const { type, major, minor, uid, gid } = stat;
  const isDevice = type === 'char' || type === 'block';
  const folder =
    isDevice && existsSync(sysfsPath(stat)) ? realpathSync(sysfsPath(stat)) : undefined;
  const [listed] = isDevice && hasSysfs() ? await listDevices({ path }) : [];
  const registered = isDevice ? majorName(stat) : undefined;
  const holders = holdersOf(fd);
  const { problems, ...access } = accessFacts(path, fd, stat, isDevice);
  if ((registered === null && folder === undefined) || type === 'socket') {
    problems.push({ code: 'ENXIO', hint: hintFor('ENXIO', { syscall: 'open', stat }) });
  }
  const lockers = holders.filter(({ locked }) => locked);
  if (lockers.length > 0) problems.push({ code: 'EBUSY', hint: holdersHint(lockers) });
  return {
    path,
    realPath: realpathSync(path),
    type,
    major: isDevice ? major : undefined,
    minor: isDevice ? minor : undefined,
    majorName: registered,
    subsystem: isDevice ? subsystemOf(stat) : undefined,
    driver: isDevice ? driverOf(stat) : undefined,
    sysfsPath: folder,
    links: listed?.links ?? [],
    interfaceNumber: listed?.interfaceNumber,
    usb: folder ? usbAncestry(folder) : [],
    mode: (stat.mode & 0o7777).toString(8).padStart(4, '0'),
    uid,
    gid,
    user: accountName('passwd', uid),
    group: accountName('group', gid),
    ...access,
    holders,
    problems,
  };
}

function lines(facts: Awaited<ReturnType<typeof gatherFacts>>): string[] {
  const { path, realPath, type, major, minor, majorName, usb, holders, readable, writable } = facts;
  const kind = major === undefined ? `${type}, not a device` : `${type} device ${major}:${minor}`;
  const allowed = [readable && 'read', writable && 'write'].filter(Boolean).join(' and ');
  const unseen =
    process.geteuid?.() === 0 ? 'none' : "none of this user's processes; root sees all";
  const holding = holders.map(
    ({ pid, command, locked }) => `${command} (pid ${pid})${locked ? ', locked' : ''}`,
  );
  const rows: [string, ...(string | undefined)[]][] = [
    ['path', path === realPath ? path : `${path} -> ${realPath}`],
    ['type', majorName ? `${kind} (${majorName})` : kind],
    ['subsystem', facts.subsystem],
    ['driver', facts.driver],
    ['sysfs', facts.sysfsPath],
    ['links', ...facts.links],
    ['usb', ...usb.map((device) => `${device.usbPort}: ${usbText(device)}`)],
    ['interface', facts.interfaceNumber?.toString()],
    ['permissions', `${facts.mode} ${facts.user}:${facts.group}`],
    ['this user', allowed ? `may ${allowed}` : 'may not open it'],
    ['holders', ...(holding.length > 0 ? holding : [unseen])],
    ['problems', ...facts.problems.map(({ code, hint }) => `${code}: ${hint}`)],
  ];
  return columns(
    rows.flatMap(([label, ...values]) =>
      values.flatMap((value, at) => (value ? [[at === 0 ? label : '', value]] : [])),
    ),
  );
}

/** Runs `devnode info`. */
export async function info(path: string, { json }: { json?: boolean }): Promise<void> {
  const fd = openPath(path);
  const facts = await gatherFacts(path, fd).finally(() => closeSync(fd));
  await (json ? printJson(facts) : print(lines(facts)));
}

// `devnode info`. It never opens the device: that would arm a watchdog, or reset a board.

import { accessSync, closeSync, constants, existsSync, openSync, realpathSync } from 'node:fs';
import { DeviceError, listDevices } from 'devnode';
import { checkPath, majorName } from '../../../core/diagnosis/checks';
import type { Finding } from '../../../core/diagnosis/finding';
import { explainOpen } from '../../../core/diagnosis/hints';
import { type Node, nodeAt } from '../../../core/diagnosis/nodes';
import { accountName, checkPermission, isOnNodevMount } from '../../../core/diagnosis/permissions';
import { hintFor } from '../../../core/errors/hints';
import { findOpeners, holderOf, holdersHint, O_PATH } from '../../../core/linux/holders';
import { driverOf, hasSysfs, subsystemOf, sysfsPath } from '../../../core/linux/sysfs';
import { inspect } from '../doctor/inspect';
import { causeOf } from '../failure';
import { statNode } from '../open/node-stat';
import { columns, print, printJson } from '../terminal/output';
import { usbText } from './list';
import { usbAncestry } from './usb-ancestry';

/** What is in the way, under the errno that an open would fail with, or else the finding's code. */
interface Problem {
  code: string;
  hint: string;
}

const hintOf = ({ problem, fix }: Finding): string => `${problem} ${fix}`;

/** An fd that stands for the node and does not reach its driver. */
function openPath(path: string): number {
  try {
    return openSync(path, O_PATH);
  } catch (error) {
    const { code = 'EIO' } = error as NodeJS.ErrnoException;
    const hint = ['ENOENT', 'EACCES'].includes(code)
      ? (inspect(explainOpen({ code }, path, 'rw'))?.hint ?? hintFor(code, { syscall: 'open' }))
      : undefined;
    throw new DeviceError(code, causeOf(error), { path, hint });
  }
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

function accessFacts(path: string, node: Node | undefined) {
  const isNodev = node !== undefined && inspect(isOnNodevMount(node));
  const [reading, writing] = [constants.R_OK, constants.W_OK].map((mode) =>
    isNodev ? 'EACCES' : accessError(path, mode),
  );
  const needs = (reading ? 4 : 0) | (writing ? 2 : 0);
  const [found] = node && needs ? inspect(checkPermission(node, needs)) : [];
  const codes = [...new Set([reading, writing])].filter((code) => code !== undefined);
  const problems: Problem[] = codes.map((code) => ({
    code,
    hint: found ? hintOf(found) : hintFor(code, { syscall: 'open' }),
  }));
  return { readable: !reading, writable: !writing, problems };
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
  const node = inspect(nodeAt(path));
  const findings = isDevice ? inspect(checkPath(path)) : [];
  const holders = holdersOf(fd);
  const { problems, ...access } = accessFacts(path, node);
  if (type === 'socket') {
    problems.push({ code: 'ENXIO', hint: hintFor('ENXIO', { syscall: 'open', stat }) });
  }
  for (const found of findings) {
    // The access and the holders have rows of their own.
    const isShown = found.code === 'in-use' && holders.length > 0;
    if (isShown || found.code === 'not-permitted' || found.code === 'cannot-check') continue;
    const isAbsent = found.code !== 'console' && found.code !== 'in-use';
    problems.push({ code: isAbsent ? 'ENXIO' : found.code, hint: hintOf(found) });
  }
  const lockers = holders.filter(({ locked }) => locked);
  if (lockers.length > 0) problems.push({ code: 'EBUSY', hint: holdersHint(lockers) });
  return {
    path,
    realPath: realpathSync(path),
    type,
    major: isDevice ? major : undefined,
    minor: isDevice ? minor : undefined,
    majorName: node && inspect(majorName(node)),
    subsystem: isDevice ? subsystemOf(stat) : undefined,
    driver: isDevice ? driverOf(stat) : undefined,
    sysfsPath: folder,
    links: listed?.links ?? [],
    interfaceNumber: listed?.interfaceNumber,
    usb: folder ? usbAncestry(folder) : [],
    mode: (stat.mode & 0o7777).toString(8).padStart(4, '0'),
    uid,
    gid,
    user: inspect(accountName('passwd', uid)),
    group: inspect(accountName('group', gid)),
    ...access,
    holders,
    problems,
    findings,
  };
}

function lines(facts: Awaited<ReturnType<typeof gatherFacts>>): string[] {
  const { path, realPath, type, major, minor, majorName, usb, holders, readable, writable } = facts;
  const kind = major === undefined ? `${type}, not a device` : `${type} device ${major}:${minor}`;
  const allowed = [readable && 'read', writable && 'write'].filter(Boolean).join(' and ');
  const unchecked = facts.findings.filter(({ code }) => code === 'cannot-check').map(hintOf);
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
    ['holders', ...(holding.length > 0 ? holding : [unchecked.length > 0 ? 'none seen' : 'none'])],
    ['problems', ...facts.problems.map(({ code, hint }) => `${code}: ${hint}`)],
    ['not checked', ...unchecked],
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

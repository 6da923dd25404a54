// Channels that do not come from a path.

import { closeSync, constants } from 'node:fs';
import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../arguments/check';
import { INLINE } from '../../backend/kernel/addon';
import { collect } from '../scheduling/call';
import { type Channel, closeDescriptor } from '../open-file';
import { attachSync } from './attach';
import { loadAddon } from '../scheduling/loop';
import { checkIo, nameOf, type OpenOptions } from './open';
import { checked } from '../../errors/system-error';

/** What `Device.fromFd` accepts. */
export interface FromFdOptions {
  /** Whether closing the device closes the fd. Default false. */
  own?: boolean | undefined;
  /** How reads and writes wait, as for `open`. */
  io?: OpenOptions['io'];
}

const DOMAINS = { unix: 1, inet: 2, inet6: 10 };

/** The protocol family of a socket for ioctls. */
export type SocketFamily = 'inet' | 'inet6' | 'unix';

/** Deno keeps a list of the fds that it opened. It has to close those itself, and refuses others. */
function closeOnDeno(fd: number): void {
  try {
    closeSync(fd);
  } catch {
    closeDescriptor(loadAddon().adopt(fd, true));
  }
}

export function channelFromFd(fd: number, options: FromFdOptions = {}): Channel {
  checkInteger(fd, 'fd', 0, 0x7fff_ffff);
  checkOptions(options, ['own', 'io']);
  const own = options.own !== undefined && checkBoolean(options.own, 'own');
  const io = checkIo(options.io);
  const path = nameOf(fd) ?? `/dev/fd/${fd}`;
  const isMoved = own && process.versions.deno !== undefined;
  const id = checked<number>(loadAddon().adopt(fd, own && !isMoved), { syscall: 'fcntl', path });
  if (isMoved) closeOnDeno(fd);
  return attachSync(id, { path, io, borrowed: !own });
}

export function socketChannel(family: SocketFamily): Channel {
  const domain = DOMAINS[checkChoice(family, 'family', ['inet', 'inet6', 'unix'])];
  const path = `socket:${family}`;
  const id = checked<number>(loadAddon().socket(domain), { syscall: 'socket', path });
  return attachSync(id, { path });
}

/** A netlink socket on which each read is one of the kernel's uevents. */
export function ueventChannel(receiveBufferBytes: number): Channel {
  const path = 'socket:uevent';
  const id = loadAddon().ueventSocket(receiveBufferBytes);
  return attachSync(checked(id, { syscall: 'socket', path }), { path });
}

/** The master of a new pty, and the path of its other end. */
export function ptyChannel(): [Channel, string] {
  const addon = loadAddon();
  const failure = { syscall: 'open', path: '/dev/ptmx' };
  const id = collect(addon.open(failure.path, constants.O_RDWR | constants.O_NONBLOCK, INLINE));
  const channel = attachSync(checked(id, failure), failure);
  const number = addon.unlockPty(id);
  if (number < 0) channel.closeSync();
  return [channel, `/dev/pts/${checked<number>(number, failure)}`];
}

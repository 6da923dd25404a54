// Files that do not come from a path.

import { closeSync, constants } from 'node:fs';
import { checked } from '../../errors/system-error';
import { runStepsSync } from '../../queue/steps';
import type { FileSource, IoChoice } from '../backend';
import { INLINE } from './addon';
import { attach, type AttachOptions } from './attach';
import { addon, loadAddon } from './connection';
import { closeDescriptor } from './descriptor';
import type { KernelFile } from './file';
import { collect } from './job';
import { nameOf } from './open';

const SOCK_DGRAM = 2;

/** `id` may be an errno of `syscall`. The descriptor is closed again if anything fails. */
function attachSync(
  id: number,
  syscall: string,
  path: string,
  more?: () => Partial<AttachOptions>,
) {
  checked(id, { syscall, path });
  try {
    return runStepsSync(attach(id, { path, ...more?.() }));
  } catch (error) {
    closeDescriptor(id);
    throw error;
  }
}

/** Deno keeps a list of the fds that it opened. It has to close those itself, and refuses others. */
function closeOnDeno(fd: number): void {
  try {
    closeSync(fd);
  } catch {
    closeDescriptor(addon.adopt(fd, true));
  }
}

function adopt(fd: number, own: boolean, io: IoChoice): KernelFile {
  const path = nameOf(fd) ?? `/dev/fd/${fd}`;
  const isMoved = own && process.versions.deno !== undefined;
  const id = addon.adopt(fd, own && !isMoved);
  if (isMoved && id >= 0) closeOnDeno(fd);
  return attachSync(id, 'fcntl', path, () => ({ io, isBorrowed: !own }));
}

function openPty(path: string): KernelFile {
  const id = collect(addon.open(path, constants.O_RDWR | constants.O_NONBLOCK, INLINE));
  return attachSync(id, 'open', path, () => ({
    peerPath: `/dev/pts/${checked<number>(addon.unlockPty(id), { syscall: 'open', path })}`,
  }));
}

export function createFile(source: FileSource): KernelFile {
  loadAddon();
  switch (source.kind) {
    case 'fd':
      return adopt(source.fd, source.own, source.io);
    case 'socket':
      return attachSync(addon.socket(source.domain, SOCK_DGRAM, 0, false), 'socket', source.path);
    case 'messages': {
      const { path, socket } = source;
      const id = addon.socket(socket.domain, socket.type, socket.protocol, true);
      return attachSync(id, 'socket', path, () => ({ socket }));
    }
    case 'uevent':
      return attachSync(addon.ueventSocket(source.receiveBufferBytes), 'socket', source.path);
    case 'eventfd':
      return attachSync(addon.eventfd(), 'eventfd', source.path);
    case 'pty':
      return openPty(source.path);
  }
}

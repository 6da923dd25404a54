// The name under which a request shows to other programs.

import { basename, dirname } from 'node:path';
import { GPIO_MAX_NAME_SIZE } from '../../uapi/linux/gpio';

/**
 * The script's name, after its folder's if it is one that many programs have. It has no slash: a line's
 * interrupt gets a folder of this name in /proc, and Linux 6.1 logs a warning if it cannot make that.
 */
function programName(): string {
  const script = process.argv[1];
  if (!script?.startsWith('/')) return basename(process.title);
  const name = basename(script);
  return /^(index|main)\.\w+$/.test(name) ? `${basename(dirname(script))}:${name}` : name;
}

/** Such as `blink.js[812]`. Every user sees this pid, while /proc hides those of other users. */
export function defaultConsumer(): string {
  const pid = `[${process.pid}]`;
  const room = new Uint8Array(GPIO_MAX_NAME_SIZE - 1 - pid.length);
  const name = programName();
  return name.slice(0, new TextEncoder().encodeInto(name, room).read) + pid;
}

// Which drivers may be called on the JavaScript thread. A poll method promises little, and a list of
// bad drivers could not cover a customer's own, so this is a list of good ones. The source of each
// has been read: with O_NONBLOCK its read and write give EAGAIN rather than wait for the device, a
// count means the same as without, and its poll does not sleep and reports when to try again.

import type { DeviceStat } from '../../device/open/identity';
import { subsystemOf } from '../../linux/sysfs';

const MISC_MAJOR = 10;
const TUN_MINOR = 200;
const INPUT_MAJOR = 13;
const FIRST_EVENT_MINOR = 64;

/** Each is a counter or a queue in the kernel's memory. The GPIO ones hold a request's edges. */
const ANONYMOUS = /^anon_inode:(gpio-line|gpio-event|inotify|\[(eventfd|timerfd|signalfd)\])$/;

/** Whether a file that is no terminal is of such a kind. `name` is what /proc calls it. */
export function isTrusted(stat: DeviceStat, name: string): boolean {
  const { type, major, minor } = stat;
  // POSIX says how these two behave.
  if (type === 'fifo' || type === 'socket') return true;
  if (type !== 'char') return ANONYMOUS.test(name);
  return (
    // evdev reads from a ring under a spinlock, and a write only hands events to the input core.
    (major === INPUT_MAJOR && minor >= FIRST_EVENT_MINOR) ||
    // tun is a socket underneath.
    (major === MISC_MAJOR && minor === TUN_MINOR) ||
    // A GPIO chip reads from a queue of changes to its lines, and has no write.
    subsystemOf(stat) === 'gpio'
  );
}

// The errno values that steer control flow: negative, as the addon and Node's errors have them.

import { constants } from 'node:os';

const { errno } = constants;

export const EPERM = -errno.EPERM;
export const ENOENT = -errno.ENOENT;
export const EINTR = -errno.EINTR;
export const EIO = -errno.EIO;
export const ENXIO = -errno.ENXIO;
export const EAGAIN = -errno.EAGAIN;
export const EFAULT = -errno.EFAULT;
export const EBUSY = -errno.EBUSY;
export const EEXIST = -errno.EEXIST;
export const ENODEV = -errno.ENODEV;
export const ENOTTY = -errno.ENOTTY;
export const EPIPE = -errno.EPIPE;
export const ETIMEDOUT = -errno.ETIMEDOUT;
/** `os.constants` lacks it. */
export const ESHUTDOWN = -108;

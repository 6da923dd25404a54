// The errno values that steer control flow: negative, as the addon and Node's errors have them.
// They are Linux's on every system, since a simulated device gives those.

export const EPERM = -1;
export const ENOENT = -2;
export const EINTR = -4;
export const EIO = -5;
export const ENXIO = -6;
export const EBADF = -9;
export const EAGAIN = -11;
export const EFAULT = -14;
export const EBUSY = -16;
export const EEXIST = -17;
export const ENODEV = -19;
export const EINVAL = -22;
export const ENOTTY = -25;
export const EPIPE = -32;
export const ENETDOWN = -100;
export const ENOBUFS = -105;
export const ETIMEDOUT = -110;
export const ESHUTDOWN = -108;

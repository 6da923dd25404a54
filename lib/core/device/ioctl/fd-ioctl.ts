import { checkInteger } from '../../arguments/check';
import type { Request } from '../../request/request';
import { backend } from '../../backend/current';
import { attempt, files } from '../../linux/files';
import { giveBack, takeBatch } from './batch';
import { complete, type Target } from './complete';
import { checkRequest } from './ioctl';
import type { RawArgument } from './signatures';
import { systemError } from '../../errors/system-error';

/**
 * Makes one ioctl directly on an fd of yours, with the same checks as `Device.ioctlSync`. Unlike
 * `Device.fromFd`, it neither duplicates the fd nor changes its flags. It takes no options, and
 * blocks the calling thread even for a request marked `waits`.
 *
 * @throws `EBADF` if the fd is not open, `ENOTTY` if the driver does not know the request, or the
 * driver's own errno.
 * @example
 * const winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });
 * const { columns } = ioctlSync(1, defineRequest(0x5413, { arg: 'get', type: winsize }));
 */
export function ioctlSync<Args extends unknown[], Result>(
  fd: number,
  request: Request<Args, Result>,
  ...value: NoInfer<Args>
): Result;
/** `ioctlSync` for a plain request number, with an integer or a buffer to change in place. */
export function ioctlSync(fd: number, request: number | bigint, value?: RawArgument): number;
export function ioctlSync(fd: number, given: unknown, value?: unknown): unknown {
  checkInteger(fd, 'fd', 0, 0x7fff_ffff);
  const request = checkRequest(given);
  const batch = takeBatch();
  batch.add(request, value);
  backend().ioctlOnFd(fd, batch.seal());
  const target: Target = {
    errorFor(errno, details, decodedRequest) {
      const path = attempt(() => files.readLink(`/proc/self/fd/${fd}`));
      return systemError(errno, { syscall: 'ioctl', path, decodedRequest, ...details });
    },
  };
  const result = complete(target, batch, request);
  giveBack(batch);
  return result;
}

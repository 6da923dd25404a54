import { checkInteger } from '../../arguments/check';
import type { Request } from '../../request/request';
import { checkRequest, giveBack, takeProgram } from './ioctl';
import { complete, type Target } from './complete';
import { interceptor, loadAddon } from '../scheduling/loop';
import { nameOf } from '../open/open';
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
  const program = takeProgram();
  program.begin(fd);
  program.add(request, value);
  const addon = loadAddon();
  interceptor?.onRequests([request]);
  addon.ioctlOnFd(program.seal());
  const errorFor: Target['errorFor'] = (errno, _call, details, decodedRequest) =>
    systemError(errno, { syscall: 'ioctl', path: nameOf(fd), decodedRequest, ...details });
  const result = complete({ errorFor }, undefined, program, request);
  giveBack(program);
  return result;
}

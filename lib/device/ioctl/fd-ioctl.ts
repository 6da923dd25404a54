import { checkInteger } from '../../arguments/check';
import type { Request } from '../../request/request';
import { checkRequest, giveBack, takeProgram } from './ioctl';
import { complete, type Target } from './complete';
import { interceptor, loadAddon } from '../scheduling/loop';
import { nameOf } from '../open/open';
import type { RawArgument } from './signatures';
import { systemError } from '../system-error';

/**
 * ioctl(2) directly on an fd of the caller's, guarded as `Device.ioctlSync` is. Unlike
 * `Device.fromFd`, it neither duplicates the fd nor changes its flags.
 */
export function ioctlSync<Args extends unknown[], Result>(
  fd: number,
  request: Request<Args, Result>,
  ...value: NoInfer<Args>
): Result;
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

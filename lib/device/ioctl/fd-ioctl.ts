import { checkInteger } from '../../arguments/check';
import { EFAULT } from '../../linux/errno';
import { formatRequest } from '../../request/number';
import type { Request } from '../../request/request';
import { checkRequest, giveBack, takeProgram } from './ioctl';
import { describeRequest } from './ioctl-error';
import { loadAddon } from '../scheduling/loop';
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
  const at = program.add(request, value);
  loadAddon().ioctlOnFd(program.seal());

  const { error } = program;
  // As in C, a raw buffer shows what a driver wrote before it failed.
  const isFilled = error === 0 || (typeof request === 'number' && error !== EFAULT);
  if (isFilled) program.fillBuffers(program.size);
  if (error !== 0) {
    const named = describeRequest(request);
    const decodedRequest = formatRequest(named.requestNumber);
    throw systemError(error, { syscall: 'ioctl', path: nameOf(fd), decodedRequest, ...named });
  }
  const result = program.result(request, at);
  giveBack(program);
  return result;
}

// The part of an argument that a driver reads. A buffer that it only fills may hold anything at
// first, such as the last result, which must not count as a difference or end up in a capture.

import { type CType, decodeRequest, type Request } from 'devnode';
import { type Argument, type ProgramCall, type Block, copyBlock } from './argument';
import { I2C_M_RD, I2C_M_RECV_LEN, I2C_RDWR } from './bus';
import { nameRequest, type Question } from './event';

function blankOutputs(type: CType, block: Block, offset: number): void {
  if (block.pointers.size === 0) return;
  const { kind, element, fields = [] } = type;
  for (const field of fields) blankOutputs(field.type, block, offset + field.offset);
  if (element === undefined) return;
  if (kind === 'pointer') {
    const pointee = block.pointers.get(offset);
    if (type.dir === 'out') pointee?.bytes.fill(0);
    if (pointee) blankOutputs(element, pointee, 0);
  } else if (kind === 'array' && element.size > 0) {
    const end = type.flexible ? block.bytes.length : offset + type.size;
    for (let at = offset; at < end; at += element.size) blankOutputs(element, block, at);
  }
}

/** Here a flag of each message gives the direction. Its pointer is at byte 8 on every ABI. */
function blankI2cReads({ bytes, pointers }: Block): void {
  for (const [slot, buffer] of pointers) {
    const flags = slot >= 8 ? bytes.readUInt16LE(slot - 6) : 0;
    if (flags & I2C_M_RD) buffer.bytes.fill(0, flags & I2C_M_RECV_LEN ? 1 : 0);
  }
}

/** A copy of the argument, with zeroes where the driver only writes. */
function inputOf(number: number, request: Request | undefined, argument: Argument): Argument {
  if (typeof argument === 'bigint') return argument;
  const input = copyBlock(argument);
  const messages = number === I2C_RDWR && input.pointers.get(0);
  if (messages) blankI2cReads(messages);
  else if (request?.type) blankOutputs(request.type, input, 0);
  else if (decodeRequest(number).dir === 'read') input.bytes.fill(0);
  return input;
}

/** What one call of a batch asks, given the request as the program passed it. */
export function describeIoctl(
  { number, argument }: ProgramCall,
  given: Request | number | undefined,
): Omit<Question, 'path'> {
  const declared = typeof given === 'object' ? given : undefined;
  const request = nameRequest(number, declared);
  return { call: 'ioctl', request, number, declared, in: inputOf(number, declared, argument) };
}

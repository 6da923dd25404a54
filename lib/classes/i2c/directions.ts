import { bytes, type CType, defineRequest, pointer, type Request, struct, u16, u32 } from 'devnode';
import { I2C_M_RD } from '../../uapi/linux/i2c';
import { I2C_RDWR } from '../../uapi/linux/i2c-dev';

/**
 * I2C_RDWR for exactly these messages, and its value. The catalogue's request cannot say which
 * buffers receive, since that is a flag of each message, and a sample is to have only those.
 */
export function withDirections(
  messages: readonly { flags: number }[],
): [Request<[unknown], number>, unknown] {
  const typeOf = ({ flags }: { flags: number }): CType => {
    const buf = pointer(bytes(), { dir: flags & I2C_M_RD ? 'inout' : 'in', length: 'len' });
    return struct({ addr: u16, flags: u16, len: u16, buf });
  };
  const named = <T>(list: readonly T[]) =>
    Object.fromEntries(list.map((item, i) => [`m${i}`, item]));
  const type = struct({
    msgs: pointer(struct(named(messages.map(typeOf))), { dir: 'in' }),
    nmsgs: u32,
  });
  const request = defineRequest(I2C_RDWR.number, { name: 'I2C_RDWR', arg: 'set', type });
  return [request as Request<[unknown], number>, { msgs: named(messages), nmsgs: messages.length }];
}

import {
  type BatchCall,
  bytes,
  defineRequest,
  pointer,
  type PreparedCall,
  struct,
  u32,
  u8,
} from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkInteger, checkOptions } from '../../core/arguments/check';
import { callOptions } from '../../core/time/deadline';
import { I2C_SMBUS, i2c_smbus_data } from '../../uapi/linux/i2c-dev';
import { type Client, flagsOf, PEC, type SmbusOptions, type Target } from './client';
import type { Operation } from './operations';

/** The keys of `I2cOptions`. */
export const I2C_KEYS = [...CALL_KEYS, 'force', 'tenBit'];
const SMBUS_KEYS = [...I2C_KEYS, 'pec'];

// The catalogue's request decodes every member of the union. This one fills a buffer in place.
const SMBUS = defineRequest(I2C_SMBUS.number, {
  name: 'I2C_SMBUS',
  arg: 'set',
  type: struct({
    read_write: u8,
    command: u8,
    size: u32,
    data: pointer(bytes(), { dir: 'inout' }),
  }),
});

const WORD_BYTES = 2;

function argumentOf({ readWrite, size }: Operation<unknown>, command: number, data: Buffer) {
  return { read_write: readWrite, command, size, data };
}

/** The ioctl of an operation that has no command, and whose result is not wanted. */
export function probeCall(operation: Operation<unknown>): BatchCall {
  return [SMBUS, argumentOf(operation, 0, Buffer.alloc(WORD_BYTES))];
}

/** Makes SMBus calls. */
export class SmbusCaller {
  readonly #client: Client;
  /** For synchronous calls to the chip that is selected: one for each operation and command. */
  readonly #prepared: PreparedCall<number>[][] = [];
  readonly #word = Buffer.alloc(WORD_BYTES);
  readonly #block = Buffer.alloc(i2c_smbus_data.size);

  constructor(client: Client) {
    this.#client = client;
  }

  async call<Result>(
    operation: Operation<Result>,
    address: number,
    command: number,
    value: unknown,
    options: SmbusOptions | undefined,
  ): Promise<Result> {
    const data = Buffer.alloc(operation.isBlock ? i2c_smbus_data.size : WORD_BYTES);
    operation.encode(data, value);
    const target = this.#target(operation, address, command, options);
    const argument = argumentOf(operation, command, data);
    await this.#client.run([target], [SMBUS, argument], callOptions(options));
    return operation.decode(data);
  }

  callSync<Result>(
    operation: Operation<Result>,
    address: number,
    command: number,
    value: unknown,
    options: SmbusOptions | undefined,
  ): Result {
    const client = this.#client;
    const target = this.#target(operation, address, command, options);
    const waiting = callOptions(options);
    const data = operation.isBlock ? this.#block : this.#word;
    operation.encode(data, value);
    if (!client.isSelected(target)) {
      client.runSync([target], [SMBUS, argumentOf(operation, command, data)], waiting);
      return operation.decode(data);
    }
    const calls = (this.#prepared[operation.id] ??= []);
    try {
      calls[command] ??= client.device.prepare(SMBUS, argumentOf(operation, command, data));
      calls[command].runSync(waiting);
    } catch (error) {
      throw client.explain(error, [target]);
    }
    return operation.decode(data);
  }

  #target(
    operation: Operation<unknown>,
    address: number,
    command: number,
    options: SmbusOptions | undefined,
  ): Target {
    const client = this.#client;
    let flags = operation.hasPec ? client.file.defaults : client.file.defaults & ~PEC;
    if (options !== undefined) {
      checkOptions(options, operation.hasPec ? SMBUS_KEYS : I2C_KEYS);
      flags = flagsOf(flags, options);
    }
    const target = client.target(address, flags);
    // "Send byte" carries its value in the place of the command.
    checkInteger(command, operation.capability === 'sendByte' ? 'value' : 'command', 0, 0xff);
    if ((client.file.adapter.functions & operation.capabilityBit) === 0)
      client.need(operation.capability);
    return target;
  }
}

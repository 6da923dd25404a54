// The file that GPIO_V2_GET_LINE_IOCTL returns.

import type { Infer } from 'devnode';
import { POLLIN } from '../../core/backend/backend';
import * as gpio from '../../uapi/linux/gpio';
import { Errno } from '../errno';
import { answer, type DriverFile, type IoctlCall, valueOf } from './driver';
import { configsOf, FLAG, type Line } from './gpio-line';

const MAX_EVENTS = 16 * gpio.GPIO_V2_LINES_MAX;

function ioctl(lines: Line[], call: IoctlCall): number {
  const { GPIO_V2_LINE_GET_VALUES_IOCTL: GET, GPIO_V2_LINE_SET_VALUES_IOCTL: SET } = gpio;
  if (call.number === gpio.GPIO_V2_LINE_SET_CONFIG_IOCTL.number) {
    const config = valueOf(gpio.GPIO_V2_LINE_SET_CONFIG_IOCTL, call);
    const configs = configsOf(config as Infer<typeof gpio.gpio_v2_line_config>, lines.length);
    for (const [index, one] of configs.entries()) {
      if (one.flags & (FLAG.INPUT | FLAG.OUTPUT)) lines[index]?.configure(one);
    }
    return 0;
  }
  if (call.number !== GET.number && call.number !== SET.number) throw new Errno('EINVAL');
  const { bits, mask } = valueOf(GET, call) as Infer<typeof gpio.gpio_v2_line_values>;
  const chosen = lines
    .map((line, index) => ({ line, bit: 1n << BigInt(index) }))
    .filter(({ bit }) => mask & bit);
  if (chosen.length === 0) throw new Errno('EINVAL');
  if (call.number === GET.number) {
    const values = chosen.reduce((all, { line, bit }) => (line.value ? all | bit : all), 0n);
    return answer(GET, call, { bits: values, mask });
  }
  if (chosen.some(({ line }) => !(line.config.flags & FLAG.OUTPUT))) throw new Errno('EPERM');
  for (const { line, bit } of chosen) line.config = { ...line.config, value: (bits & bit) !== 0n };
  for (const { line } of chosen) line.update();
  return 0;
}

/** Takes the lines that `request` names among `all`. */
export function requestLines(
  all: Line[],
  request: Infer<typeof gpio.gpio_v2_line_request>,
): DriverFile {
  const { num_lines: count, consumer, event_buffer_size: wanted } = request;
  if (count === 0 || count > gpio.GPIO_V2_LINES_MAX) throw new Errno('EINVAL');
  const configs = configsOf(request.config, count);
  const lines: Line[] = [];

  const capacity = 2 ** Math.ceil(Math.log2(Math.min(wanted || 16 * count, MAX_EVENTS)));
  const events: Buffer[] = [];
  const lineSeqnos = new Map<Line, number>();
  let seqno = 0;
  const onEdge = (line: Line, isRising: boolean): void => {
    const isRealtime = line.config.flags & FLAG.REALTIME;
    lineSeqnos.set(line, (lineSeqnos.get(line) ?? 0) + 1);
    const event = gpio.gpio_v2_line_event.encode({
      timestamp_ns: isRealtime ? BigInt(Date.now()) * 1_000_000n : process.hrtime.bigint(),
      id: isRising ? gpio.GPIO_V2_LINE_EVENT_RISING_EDGE : gpio.GPIO_V2_LINE_EVENT_FALLING_EDGE,
      offset: line.offset,
      seqno: ++seqno,
      line_seqno: lineSeqnos.get(line),
    });
    if (events.push(event) > capacity) events.shift();
  };
  const close = (): void => {
    for (const line of lines) line.user = undefined;
    for (const line of lines) line.configure();
  };
  try {
    // As in the kernel, each line is set up before the next is looked at.
    for (const [index, offset] of request.offsets.slice(0, count).entries()) {
      const line = all[offset];
      if (line === undefined) throw new Errno('EINVAL');
      if (line.user) throw new Errno('EBUSY');
      lines.push(line);
      line.user = { consumer: consumer || '?', onEdge };
      line.configure(configs[index]);
    }
  } catch (error) {
    close();
    throw error;
  }

  const settle = (isOver = false): void => lines.forEach((line) => line.settle(isOver));
  return {
    poll: () => (settle(), events.length > 0 ? POLLIN : 0),
    read(length) {
      const most = Math.floor(length / gpio.gpio_v2_line_event.size);
      if (most === 0) throw new Errno('EINVAL');
      settle();
      return events.length > 0 ? Buffer.concat(events.splice(0, most)) : undefined;
    },
    ioctl: (call) => ioctl(lines, call),
    hurry: () => settle(true),
    close,
  };
}

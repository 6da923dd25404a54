// `devnode input`.

import { Deadline } from '../../../core/time/deadline';
import { InputDevice, type InputEvent, type InputMatch } from '../../../classes/input';
import { UsageError, warn } from '../failure';
import { using } from '../open/session';
import { columns, print, printJson, printTable } from '../terminal/output';

/** The command's options. */
export interface InputOptions {
  readonly grab?: boolean;
  readonly lines?: boolean;
  readonly info?: boolean;
  readonly count?: number;
  readonly timeout?: number;
  readonly json?: boolean;
}

function idsOf({ vendorId = 0, productId = 0 }: { vendorId?: number; productId?: number }): string {
  return [vendorId, productId].map((id) => id.toString(16).padStart(4, '0')).join(':');
}

/** A name can have a slash in it, as a PS/2 mouse's does. */
function parseTarget(text: string): string | InputMatch {
  if (/^\.{0,2}\//.test(text)) return text;
  if (/^event\d+$/.test(text)) return `/dev/input/${text}`;
  const [, vendorId, productId] = /^([\da-f]{4}):([\da-f]{4})$/i.exec(text) ?? [];
  return vendorId === undefined ? { name: text } : { vendorId, productId };
}

async function listAll({ json, grab, lines, info, count }: InputOptions): Promise<void> {
  if (grab || lines || info || count) throw new UsageError('Name the device to read.');
  const devices = await InputDevice.list();
  if (json) return printJson(devices);
  if (devices.length === 0) return warn('devnode: there is no input device');
  const rows = devices.map((device) => [device.path, idsOf(device), device.name ?? '']);
  await printTable(['NODE', 'IDS', 'NAME'], rows);
}

function printInfo(device: InputDevice, json = false): Promise<void> {
  const { path, name, vendorId, productId, capabilities } = device;
  if (json) return printJson({ path, name, vendorId, productId, ...capabilities });
  const { absoluteAxes, ...lists } = capabilities;
  const rows = [
    ...Object.entries(lists).map(([list, codes]) => [list, codes.join(' ')]),
    ...Object.entries(absoluteAxes).map(([axis, { min, max }]) => [axis, `${min} to ${max}`]),
  ];
  return print([`${path} (${name}) ${idsOf(device)}`, ...columns(rows.filter(([, has]) => has))]);
}

function lineOf({ timestampNs, code, value, resync }: InputEvent): string {
  const seconds = (Number(timestampNs / 1000n) / 1e6).toFixed(6);
  return `${seconds}  ${code}  ${value}${resync ? '  (resync)' : ''}`;
}

/** Runs `devnode input`. */
export async function input(target: string | undefined, options: InputOptions): Promise<void> {
  if (target === undefined) return listAll(options);
  const { grab, lines, info, count = Infinity, timeout, json } = options;
  const deadline = new Deadline({ timeout });
  const opened = await InputDevice.open(parseTarget(target), { grab, ...deadline.next() });
  await using(opened, async (device) => {
    if (info) return printInfo(device, json);
    // A script can wait for this line before it causes an event.
    warn(`Watching ${device.path}.`);
    let seen = 0;
    for await (const item of device[lines ? 'lines' : 'events'](deadline.next())) {
      await (json ? printJson(item) : print([typeof item === 'string' ? item : lineOf(item)]));
      if (++seen >= count) return;
    }
  });
}

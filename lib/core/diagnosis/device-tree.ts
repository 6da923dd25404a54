// `bus-disabled`: buses and ports that the device tree has, switched off.

import { each, look, type Looking, namesIn } from '../linux/look';
import { type Finding, finding } from './finding';
import { configFix, findRaspberryPi, type RaspberryPi, settingFor } from './raspberry-pi';
import { DEVICE_TREE, textOf } from './sysfs';

/** The path in the tree that an alias such as `i2c1` stands for. */
const resolve = (alias: string): Looking<string | undefined> =>
  textOf(`${DEVICE_TREE}/aliases/${alias}`);

/** A node with no status is on. */
function* isDisabled(node: string | undefined): Looking<boolean> {
  return node !== undefined && (yield* textOf(`${DEVICE_TREE}${node}/status`)) === 'disabled';
}

function* report(path: string, node: string, alias?: string, pi?: RaspberryPi): Looking<Finding> {
  const setting = pi && alias && settingFor(pi, alias);
  return finding(
    'bus-disabled',
    path,
    `The device tree has ${alias ? `${alias} (${node})` : node}, but it is switched off.`,
    pi && setting
      ? yield* configFix(pi, setting)
      : `Set \`status = "okay";\` in ${node}, with an overlay or in the board's device tree, and reboot.`,
  );
}

/** A Pi's firmware moves the `serial` aliases about, and its overlays go by the `uart` ones. */
function* uartAlias(alias: string): Looking<string> {
  const node = yield* resolve(alias);
  const uarts = (yield* namesIn(`${DEVICE_TREE}/aliases`)).filter((name) => /^uart\d+$/.test(name));
  for (const uart of uarts) if ((yield* resolve(uart)) === node) return uart;
  return alias;
}

/** The aliases that the node at `path` could get its number from, the likeliest first. */
function* aliasesFor(path: string, pi: RaspberryPi | undefined): Looking<string[]> {
  const [, name, number] =
    /^\/dev\/(i2c-|spidev|serial|tty[A-Za-z]+)(\d+)(\.\d+)?$/.exec(path) ?? [];
  if (name === undefined || /^tty(USB|ACM|GS)$/.test(name)) return [];
  if (name === 'i2c-' || name === 'spidev') return [`${name.slice(0, 3)}${number}`];
  if (pi === undefined) return [`serial${number}`];
  if (name === 'ttyAMA') return [`uart${number}`];
  // Before the Pi 5, ttyS0 is the mini UART, which has the header if Bluetooth has the other.
  const miniUart = !pi.hasRp1 && number === '0' ? ['uart1'] : [];
  return name === 'serial' ? [yield* uartAlias(`serial${number}`), ...miniUart] : miniUart;
}

/** Whether the node at `path` is missing because its bus is off. */
export function* checkDisabled(path: string): Looking<Finding[]> {
  const pi = yield* findRaspberryPi();
  for (const alias of yield* aliasesFor(path, pi)) {
    const node = yield* resolve(alias);
    if (node && (yield* isDisabled(node))) return [yield* report(path, node, alias, pi)];
  }
  return [];
}

/** The buses and ports at and below `node` that are off. What is below one that is off is moot. */
function* disabledBelow(node: string): Looking<string[]> {
  if (yield* isDisabled(node)) return /\/(i2c|spi|serial|uart)(@[^/]*)?$/.test(node) ? [node] : [];
  const entries = (yield* look('list', DEVICE_TREE + node)) ?? [];
  const children = entries.filter(({ type }) => type === 'directory');
  return yield* each(children, ({ name }) => disabledBelow(`${node}/${name}`));
}

/** The buses and ports that are off. A Pi has many, so there it is those of the header's usual pins. */
export function* listDisabled(): Looking<Finding[]> {
  const pi = yield* findRaspberryPi();
  if (pi) {
    const uart = pi.hasRp1 ? '/dev/ttyAMA0' : '/dev/serial0';
    return yield* each(['/dev/i2c-1', '/dev/spidev0.0', uart], checkDisabled);
  }
  const aliases = new Map<string | undefined, string>();
  for (const alias of yield* namesIn(`${DEVICE_TREE}/aliases`)) {
    if (/^(i2c|spi|serial)\d+$/.test(alias)) aliases.set(yield* resolve(alias), alias);
  }
  return yield* each(yield* disabledBelow(''), function* (node) {
    const alias = aliases.get(node);
    const name = alias?.replace(/^i2c/, 'i2c-').replace(/^spi(\d+)/, 'spidev$1.0');
    const path = name && !name.startsWith('serial') ? `/dev/${name}` : DEVICE_TREE + node;
    return [yield* report(path, node, alias)];
  });
}

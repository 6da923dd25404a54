// `module-not-loaded`: an I2C adapter with no i2c-dev, or an SPI controller with no spidev.

import { each, type Looking, namesIn } from '../linux/look';
import { command, type Finding, finding } from './finding';
import { exists, isInsidePc, linkName, textOf } from './sysfs';

const [ADAPTERS, CONTROLLERS, SPI] = [
  '/sys/bus/i2c/devices',
  '/sys/class/spi_master',
  '/sys/bus/spi',
];

function* checkAdapter(name: string): Looking<Finding[]> {
  const label = yield* textOf(`${ADAPTERS}/${name}/name`);
  if (label === undefined || (yield* exists('/sys/class/i2c-dev'))) return [];
  return [
    finding(
      'module-not-loaded',
      `/dev/${name}`,
      `The kernel has the adapter ${name} (${label}), but i2c-dev, which makes its node, is not loaded.`,
      `Run ${command`sudo modprobe i2c-dev`}. To have it at each boot, add the line i2c-dev to /etc/modules.`,
    ),
  ];
}

/** `name` is such as `spi0.1`. */
function* checkChipSelect(name: string): Looking<Finding[]> {
  const [controller, chipSelect] = name.split('.');
  const [path, folder] = [`/dev/spidev${name.slice(3)}`, `${SPI}/devices/${name}`];
  if (!(yield* exists(folder))) {
    if (!(yield* exists(`${CONTROLLERS}/${controller}`))) return [];
    const problem = `The kernel has the controller ${controller}, but no device on its chip select ${chipSelect} for spidev to take.`;
    const fix = `Give the controller a child with \`reg = <${chipSelect}>;\` in the device tree, and reboot.`;
    return [finding('module-not-loaded', path, problem, fix)];
  }
  const driver = yield* linkName(`${folder}/driver`);
  if (driver === 'spidev') return [];
  const steps = [
    ...((yield* exists(`${SPI}/drivers/spidev`)) ? [] : [command`sudo modprobe spidev`]),
    ...(driver ? [command`echo ${name} | sudo tee ${`${folder}/driver/unbind`}`] : []),
    // spidev takes only the few chips that it lists, unless it is told to.
    command`echo spidev | sudo tee ${`${folder}/driver_override`}`,
    command`echo ${name} | sudo tee ${`${SPI}/drivers_probe`}`,
  ].join(', then ');
  if (driver === undefined) {
    const problem = `The kernel has the SPI device ${name}, but spidev, which makes its node, is not bound to it.`;
    return [finding('module-not-loaded', path, problem, `Run ${steps}.`)];
  }
  const problem = `The kernel's driver ${driver} has the SPI device ${name}, so it has no node.`;
  return [finding('in-use', path, problem, `If nothing needs that driver, run ${steps}.`)];
}

/** Whether the node at `path` is missing although the kernel has its bus. */
export function* checkBus(path: string): Looking<Finding[]> {
  const [, adapter, spi] = /^\/dev\/(?:(i2c-\d+)|spidev(\d+\.\d+))$/.exec(path) ?? [];
  if (adapter) return yield* checkAdapter(adapter);
  return spi ? yield* checkChipSelect(`spi${spi}`) : [];
}

/** The buses that have no node. A chip that has a driver of its own needs none. */
export function* listBusesWithoutNodes(): Looking<Finding[]> {
  const adapters = (yield* namesIn(ADAPTERS)).filter((name) => /^i2c-\d+$/.test(name));
  const devices = yield* namesIn(`${SPI}/devices`);
  const i2c = yield* each(adapters, function* (name) {
    return (yield* isInsidePc(`${ADAPTERS}/${name}`)) ? [] : yield* checkAdapter(name);
  });
  const spi = yield* each(yield* namesIn(CONTROLLERS), function* (name) {
    if (yield* isInsidePc(`${CONTROLLERS}/${name}`)) return [];
    const own = devices.filter((device) => device.startsWith(`${name}.`));
    return yield* each(own.length > 0 ? own : [`${name}.0`], checkChipSelect);
  });
  return [...i2c, ...spi.filter(({ code }) => code !== 'in-use')];
}

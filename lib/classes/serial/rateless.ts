// Ports with no line behind them. The tty core hands back their old rate, and they work at any.

import type { Device } from 'devnode';
import { statAtOpen } from '../../core/device/steps';
import { exists } from '../../core/linux/files';
import { driverOf, sysfsPath } from '../../core/linux/sysfs';

/** Drivers with no `set_termios`. Through termios, they look like one that refused the rate. */
const DRIVERS = [
  // Cellular modems.
  ...['option1', 'qcserial', 'qcaux', 'sierra', 'ipw'],
  // usb-serial-simple.
  ...['carelink', 'flashloader', 'funsoft', 'google', 'hp4x', 'kaufmann', 'libtransistor'],
  ...['moto_modem', 'motorola_tetra', 'nokia', 'novatel_gps', 'owon', 'siemens_mpi', 'suunto'],
  ...['vivopay', 'zio'],
  // The rest of drivers/usb/serial.
  ...['aircable', 'clie_3.5', 'clie_5', 'cyberjack', 'debug', 'empeg', 'garmin_gps', 'generic'],
  ...['ipaq', 'metro-usb', 'navman', 'omninet', 'opticon', 'safe_serial', 'symbol', 'visor'],
  ...['wishbone_serial', 'xhci_dbc', 'xsens_mt'],
  // The link to a coprocessor.
  'rpmsg_tty',
];

/** Whether the port has one of those drivers, or no hardware at all, as a USB gadget's has not. */
export function isRateless(device: Device): boolean {
  const node = statAtOpen(device);
  const folder = sysfsPath(node);
  if (exists(`${folder}/device`)) return DRIVERS.includes(driverOf(node) ?? '');
  return exists(folder);
}

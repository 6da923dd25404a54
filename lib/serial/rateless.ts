// Ports with no line behind them. The tty core hands back their old rate, and they work at any.

import { existsSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import type { Device } from 'devnode';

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
  const { major, minor } = device.stat();
  const folder = `/sys/dev/char/${major}:${minor}`;
  try {
    return DRIVERS.includes(basename(readlinkSync(`${folder}/device/driver`)));
  } catch {
    return existsSync(folder) && !existsSync(`${folder}/device`);
  }
}

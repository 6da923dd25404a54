// What particular tty drivers leave undone, which termios does not show. The facts are from Linux 6.12.

import type { Device } from 'devnode';
import { statAtOpen } from '../../core/device/steps';
import { attribute } from '../../core/linux/attribute';
import { attempt, exists, files } from '../../core/linux/files';
import { driverOf, isPtySlave, isUsbTerminal, sysfsPath } from '../../core/linux/sysfs';
import type { SerialSettings } from './settings';
import type { CountName } from './signals';

/** Drivers with no `set_termios`. The tty core hands back their old rate, and they work at any. */
const RATELESS = [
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

/** The USB drivers that have `tx_empty`, with which tcdrain waits for the adapter's own buffer. */
const DRAINS_ADAPTER = [
  ...['cp210x', 'edgeport_ti_1', 'edgeport_ti_2', 'f81232', 'f81534', 'f81534a', 'ftdi_sio'],
  ...['mxuport', 'ti_usb_3410_5052_1', 'ti_usb_3410_5052_2'],
];

const SOFTWARE_FLOW_CONTROL = ['xon', 'xoff', 'xany'] as const;

type FlowControl = 'rtscts' | (typeof SOFTWARE_FLOW_CONTROL)[number];

/** Whether the port has no rate: its driver sets none, or it has no hardware, like a USB gadget's. */
export function isRateless(device: Device): boolean {
  const node = statAtOpen(device);
  const folder = sysfsPath(node);
  if (exists(`${folder}/device`)) return RATELESS.includes(driverOf(node) ?? '');
  return exists(folder);
}

/** Whether sysfs shows hardware behind the port. No other port has overruns. */
export function canOverrun(device: Device): boolean {
  const node = statAtOpen(device);
  return !isPtySlave(node) && attempt(() => files.lstat(`${sysfsPath(node)}/device`)) !== undefined;
}

/** The driver of a ttyUSB or ttyACM, if sysfs tells. */
export function usbDriverOf(device: Device): string | undefined {
  const node = statAtOpen(device);
  return isUsbTerminal(node) ? driverOf(node) : undefined;
}

/** Whether tcdrain returns as soon as the adapter has the bytes, before it has sent them. */
export function drainsEarly(driver: string | undefined): boolean {
  return driver !== undefined && !DRAINS_ADAPTER.includes(driver) && !RATELESS.includes(driver);
}

function isLinuxUpTo(major: number, minor: number): boolean {
  const release = /^(\d+)\.(\d+)/.exec(attribute('/proc/sys/kernel', 'osrelease') ?? '');
  return release !== null && (Number(release[1]) - major || Number(release[2]) - minor) <= 0;
}

/** A USB driver does not obey the tty core's XOFF, so only the adapter itself can do flow control. */
function unhandledFlowControl(driver: string, settings: SerialSettings): readonly FlowControl[] {
  const { rtscts, xon, xany } = settings;
  switch (driver) {
    case 'cdc_acm':
      return [...SOFTWARE_FLOW_CONTROL, 'rtscts'];
    case 'ch341-uart':
      return [
        ...SOFTWARE_FLOW_CONTROL,
        ...(rtscts && isLinuxUpTo(6, 12) ? ['rtscts' as const] : []),
      ];
    // These two have one kind at a time, and choose the software kind by IXON alone.
    case 'ftdi_sio':
      return rtscts || !xon ? SOFTWARE_FLOW_CONTROL : ['xany'];
    case 'pl2303':
      return rtscts || !xon || xany ? SOFTWARE_FLOW_CONTROL : [];
    case 'cp210x':
      return ['xany'];
    default:
      return RATELESS.includes(driver) ? SOFTWARE_FLOW_CONTROL : [];
  }
}

/** The settings that are on in termios, and that the driver does nothing for. */
export function ignoredSettings(driver: string, settings: SerialSettings): FlowControl[] {
  return unhandledFlowControl(driver, settings).filter((key) => settings[key]);
}

/** The counts that stay 0 because the driver does not keep them. */
export function uncountedBy(driver: string | undefined): CountName[] {
  const bytes: CountName[] = ['receivedBytes', 'sentBytes'];
  if (driver === 'cdc_acm') return [...bytes, 'bufferOverruns'];
  // It hears of line errors only with INPCK, which would turn each damaged byte into a zero.
  return driver === 'cp210x'
    ? [...bytes, 'breaks', 'framingErrors', 'parityErrors', 'overruns', 'bufferOverruns']
    : [];
}

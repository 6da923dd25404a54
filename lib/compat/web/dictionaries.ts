// The dictionaries of the specification, and the checks that Web IDL and its algorithms make of them.

import { show } from '../../core/arguments/check';

/** What `open` accepts. */
export interface SerialOptions {
  /** In bits a second. */
  baudRate: number;
  /** Default 8. */
  dataBits?: 7 | 8 | undefined;
  /** Default 1. */
  stopBits?: 1 | 2 | undefined;
  /** Default `none`. */
  parity?: 'none' | 'even' | 'odd' | undefined;
  /** The most bytes in a chunk that is read, and that may wait to be written. Default 255. */
  bufferSize?: number | undefined;
  /** Default `none`. */
  flowControl?: 'none' | 'hardware' | undefined;
}

/** What `setSignals` accepts. A signal that is left out stays as it is. */
export interface SerialOutputSignals {
  /** DTR. */
  dataTerminalReady?: boolean | undefined;
  /** RTS. */
  requestToSend?: boolean | undefined;
  /** Whether the line is held in a break. */
  break?: boolean | undefined;
}

/** What `getSignals` returns. */
export interface SerialInputSignals {
  /** DCD. */
  dataCarrierDetect: boolean;
  /** CTS. */
  clearToSend: boolean;
  /** RI. */
  ringIndicator: boolean;
  /** DSR. */
  dataSetReady: boolean;
}

/** What `getInfo` returns, and what a filter of `requestPort` can ask for. */
export interface SerialPortInfo {
  /** Only a USB adapter has it. */
  usbVendorId?: number | undefined;
  /** In a filter, it needs `usbVendorId` beside it. */
  usbProductId?: number | undefined;
  /** No port has it, so a filter with it fits none. */
  bluetoothServiceClassId?: number | string | undefined;
}

/** What `requestPort` accepts. */
export interface SerialPortRequestOptions {
  /** A port has to fit one of them. Without any, every port fits. */
  filters?: SerialPortInfo[] | undefined;
  /** It is ignored. */
  allowedBluetoothServiceClassIds?: (number | string)[] | undefined;
}

const MAX_BUFFER_BYTES = 16 << 20;

function integer(value: unknown, name: string, most: number): number {
  const whole = Math.trunc(Number(value));
  if (whole >= 1 && whole <= most) return whole;
  throw new TypeError(`${name} must be from 1 to ${most}, not ${show(value)}`);
}

function oneOf<T>(value: unknown, name: string, choices: readonly T[]): T {
  const found = choices.find((choice) => String(choice) === String(value));
  if (found !== undefined) return found;
  throw new TypeError(`${name} must be ${choices.map(show).join(' or ')}, not ${show(value)}`);
}

/** The options with their defaults. As in a browser, other keys are ignored. */
export function checkSerialOptions(options: SerialOptions) {
  const { baudRate, dataBits = 8, stopBits = 1, parity = 'none' } = options ?? {};
  const { bufferSize = 255, flowControl = 'none' } = options ?? {};
  return {
    baudRate: integer(baudRate, 'baudRate', 2 ** 32 - 1),
    dataBits: oneOf(dataBits, 'dataBits', [7, 8] as const),
    stopBits: oneOf(stopBits, 'stopBits', [1, 2] as const),
    parity: oneOf(parity, 'parity', ['none', 'even', 'odd'] as const),
    bufferSize: integer(bufferSize, 'bufferSize', MAX_BUFFER_BYTES),
    rtscts: oneOf(flowControl, 'flowControl', ['none', 'hardware']) === 'hardware',
  };
}

export function checkFilter(filter: SerialPortInfo): void {
  const { usbVendorId, usbProductId, bluetoothServiceClassId } = filter ?? {};
  if (bluetoothServiceClassId === undefined && usbVendorId === undefined) {
    throw new TypeError('a filter must have a usbVendorId or a bluetoothServiceClassId');
  }
  if (bluetoothServiceClassId !== undefined && (usbVendorId ?? usbProductId) !== undefined) {
    throw new TypeError('a filter cannot have both USB ids and a bluetoothServiceClassId');
  }
}

/** A DOMException of that name. An error of devnode's is its `cause`. */
export function domError(name: string, reason: unknown): Error {
  if (typeof reason === 'string') return new DOMException(reason, name);
  return Object.assign(new DOMException((reason as Error).message, name), { cause: reason });
}

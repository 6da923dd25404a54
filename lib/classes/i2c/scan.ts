import type { CallOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkChoice, checkInteger, checkOptions } from '../../core/arguments/check';
import type { Steps } from '../../core/queue/steps';
import type { Client } from './client';
import { isHeld, isNack } from './errors';
import { QUICK_WRITE, RECEIVE_BYTE } from './operations';
import { probeCall } from './smbus-caller';

/** What `scan` accepts. */
export interface I2cScanOptions extends CallOptions {
  /** The first address to probe. The default is 0x08, since those below it are reserved. */
  first?: number | undefined;
  /** The last address to probe. The default is 0x77, since those above it are reserved. */
  last?: number | undefined;
  /**
   * How to probe. The default, `auto`, reads a byte at 0x30 to 0x37 and 0x50 to 0x5f, where a quick
   * write can corrupt an EEPROM, and makes a quick write elsewhere if the adapter has that. `quick`
   * and `read` use one way for all, as `i2cdetect -q` and `-r` do.
   */
  probe?: 'auto' | 'quick' | 'read' | undefined;
}

/** An address that is in use. */
export interface I2cScanResult {
  /** The 7-bit address. */
  address: number;
  /** A kernel driver holds it, so it was not probed. i2cdetect shows this as `UU`. */
  busy: boolean;
}

/** A quick write can corrupt an EEPROM, and a read can hang a chip that can only be written. */
function mayBeEeprom(address: number): boolean {
  return (address >= 0x30 && address <= 0x37) || (address >= 0x50 && address <= 0x5f);
}

/** Probes a range of 7-bit addresses. A fault of the bus is an error, not an empty list. */
export function* scan(client: Client, options: I2cScanOptions = {}): Steps<I2cScanResult[]> {
  checkOptions(options, [...CALL_KEYS, 'first', 'last', 'probe']);
  const { first = 0x08, last = 0x77, probe = 'auto' } = options;
  checkInteger(last, 'last', checkInteger(first, 'first', 0, 0x7f), 0x7f);
  checkChoice(probe, 'probe', ['auto', 'quick', 'read']);
  const addresses = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const isRead = (address: number): boolean =>
    probe === 'auto' ? mayBeEeprom(address) || !client.file.capabilities.quick : probe === 'read';
  if (addresses.some(isRead)) client.need('receiveByte', "Scan with probe: 'quick'.");
  if (!addresses.every(isRead)) client.need('quick', "Scan with probe: 'read'.");

  const found: I2cScanResult[] = [];
  for (const address of addresses) {
    try {
      yield* client.step([address], probeCall(isRead(address) ? RECEIVE_BYTE : QUICK_WRITE));
      found.push({ address, busy: false });
    } catch (error) {
      if (isHeld(error)) found.push({ address, busy: true });
      else if (!isNack(error, client.file.adapter)) throw error;
    }
  }
  return found;
}

import { DeviceError } from 'devnode';
import type { MappedMemory } from '../core/backend/backend';

const PAGE_BYTES = 4096;
let nextPage = 2 ** 30;

/** A mapping that ordinary bytes stand behind. `beforeAccess` can refuse an access by throwing. */
export function plainMemory(bytes: Uint8Array, beforeAccess?: () => void): MappedMemory {
  // The address is made up, but it has the alignment that the bytes have in the device.
  const address = BigInt(nextPage * PAGE_BYTES + (bytes.byteOffset % PAGE_BYTES));
  nextPage += Math.ceil(bytes.length / PAGE_BYTES) + 1;
  return {
    address,
    copy(offset, other, store) {
      beforeAccess?.();
      if (store) bytes.set(other, offset);
      else other.set(bytes.subarray(offset, offset + other.length));
      return 0;
    },
    // A view has to become empty when its mapping closes, and these bytes outlive the mapping.
    view() {
      beforeAccess?.();
      throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'a view of a mapping is not simulated', {
        hint: 'Test that on a real device.',
      });
    },
    detachViews: () => undefined,
    unmap: () => undefined,
  };
}

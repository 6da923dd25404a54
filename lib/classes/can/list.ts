import { attribute } from '../../core/linux/attribute';
import { attempt, files } from '../../core/linux/files';
import { linkName } from '../../core/linux/sysfs';
import { ARPHRD_CAN, CANFD_MTU, IFF_UP } from './kernel';

/** A CAN interface, as `CanSocket.list` returns it. */
export interface CanInterfaceInfo {
  /** Such as `can0`. */
  name: string;
  /** Whether it has been set up, so that it can be opened. */
  up: boolean;
  /** Whether it is set to carry CAN FD frames. */
  canFd: boolean;
  /** Such as `mcp251x` or `gs_usb`. A virtual interface has none. */
  driver: string | undefined;
  /** Its folder in sysfs, which has its `statistics`. */
  sysfsPath: string;
}

const INTERFACES = '/sys/class/net';

function describe(name: string): CanInterfaceInfo[] {
  const folder = `${INTERFACES}/${name}`;
  const numberIn = (file: string): number => Number(attribute(folder, file));
  if (numberIn('type') !== ARPHRD_CAN) return [];
  const [up, canFd] = [(numberIn('flags') & IFF_UP) !== 0, numberIn('mtu') >= CANFD_MTU];
  const driver = linkName(`${folder}/device/driver`);
  const sysfsPath = attempt(() => files.realPath(folder));
  return sysfsPath === undefined ? [] : [{ name, up, canFd, driver, sysfsPath }];
}

/** In the order of their names, with can2 before can10. */
export function listInterfaces(): CanInterfaceInfo[] {
  const names = (attempt(() => files.list(INTERFACES)) ?? []).map(({ name }) => name);
  const keyOf = (name: string): string => name.replace(/\d+/g, (run) => run.padStart(15, '0'));
  return names.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)).flatMap(describe);
}

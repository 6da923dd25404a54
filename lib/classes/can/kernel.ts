// What linux/can.h, linux/can/raw.h and their neighbours define. It is the same on every ABI.

import { chars, defineRequest, i32, struct } from 'devnode';

export const AF_CAN = 29;
export const SOCK_RAW = 3;
export const CAN_RAW = 1;
export const ARPHRD_CAN = 280;
export const IFF_UP = 0x1;

export const SOL_SOCKET = 1;
export const SO_RCVBUF = 8;
export const SOL_CAN_RAW = 101;
export const CAN_RAW_FILTER = 1;
export const CAN_RAW_ERR_FILTER = 2;
export const CAN_RAW_LOOPBACK = 3;
export const CAN_RAW_RECV_OWN_MSGS = 4;
export const CAN_RAW_FD_FRAMES = 5;
export const CAN_RAW_FILTER_MAX = 512;
/** Marks a frame that the receiving socket has sent itself. */
export const MSG_CONFIRM = 0x800;

export const CAN_EFF_FLAG = 0x8000_0000;
export const CAN_RTR_FLAG = 0x4000_0000;
export const CAN_ERR_FLAG = 0x2000_0000;
export const CAN_INV_FILTER = 0x2000_0000;
export const CAN_SFF_MASK = 0x7ff;
export const CAN_EFF_MASK = 0x1fff_ffff;
export const CAN_ERR_MASK = 0x1fff_ffff;
export const CANFD_BRS = 0x1;
export const CANFD_ESI = 0x2;

/** The sizes of `can_frame` and `canfd_frame`, and where both have their fields after the id. */
export const CAN_MTU = 16;
export const CANFD_MTU = 72;
export const LENGTH_AT = 4;
export const FLAGS_AT = 5;
export const DATA_AT = 8;

/** `struct ifreq` with an integer, at its size on a 64-bit CPU. A 32-bit kernel uses less of it. */
const ifreq = struct({ ifr_name: chars(16), ifr_ivalue: i32, padding: chars(20) });

const query = (number: number, name: string) =>
  defineRequest(number, { name, arg: 'update', type: ifreq });

export const SIOCGIFNAME = query(0x8910, 'SIOCGIFNAME');
export const SIOCGIFFLAGS = query(0x8913, 'SIOCGIFFLAGS');
export const SIOCGIFINDEX = query(0x8933, 'SIOCGIFINDEX');

/** 32-bit words, as socket options and addresses have them. */
export function words(values: readonly number[]): Buffer {
  return Buffer.from(Uint32Array.from(values).buffer);
}

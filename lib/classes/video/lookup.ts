// Telling cameras from the other nodes of Video4Linux. sysfs does not say what a node does.

import { type Device, DeviceError, type DeviceInfo, type DeviceMatch } from 'devnode';
import { close, ioctl } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import type { DeviceKind } from '../handle/find';
import { openNode } from '../handle/open';
import { MULTI_PLANAR } from './format';
import { ifPresent } from './modes';

/** Which cameras are meant: those that agree with every key that is given. */
export type CameraMatch = Omit<DeviceMatch, 'subsystem'>;

export const CAMERAS: DeviceKind = {
  noun: 'camera',
  subsystem: 'video4linux',
  identity: { major: 81 },
  select: selectCameras,
};

/** The camera's name, and the type of its buffers. */
export function* identify(device: Device): Steps<[name: string, type: number]> {
  const answer = yield* ifPresent(ioctl(device, v4l2.VIDIOC_QUERYCAP));
  const { card = '', device_caps: abilities = 0 } = answer ?? {};
  if (abilities & v4l2.V4L2_CAP_STREAMING) {
    if (abilities & v4l2.V4L2_CAP_VIDEO_CAPTURE) return [card, v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE];
    if (abilities & v4l2.V4L2_CAP_VIDEO_CAPTURE_MPLANE) return [card, MULTI_PLANAR];
  }
  throw new DeviceError('ERR_DEVICE_MISMATCH', 'the node does not capture video', {
    syscall: 'open',
    path: device.path,
    hint: 'It may be for metadata, output or a codec. Camera.list() shows the nodes that capture.',
  });
}

/** A node that cannot be opened stays, so that opening it reports why. */
function* selectCameras(nodes: DeviceInfo[]): Steps<DeviceInfo[]> {
  const cameras = [];
  for (const info of nodes) {
    // Opening a radio's node can switch its tuner.
    if (/\/(radio|swradio|vbi|v4l-subdev|v4l-touch)\d+$/.test(info.sysfsPath ?? '')) continue;
    try {
      yield* openNode(info.path, CAMERAS.identity, {}, function* (device) {
        yield* identify(device);
        yield* close(device);
      });
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      if (error.code === 'ERR_DEVICE_MISMATCH') continue;
    }
    cameras.push(info);
  }
  return cameras;
}

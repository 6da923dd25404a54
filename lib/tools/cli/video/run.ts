// `devnode video`.

import { writeFileSync } from 'node:fs';
import { show } from '../../../core/arguments/check';
import { Deadline } from '../../../core/time/deadline';
import {
  Camera,
  type CameraConfig,
  type CameraControl,
  type CameraFormat,
  type ControlValue,
  type FrameSize,
} from '../../../classes/video';
import { fileError, UsageError, warn, withUsageErrors } from '../failure';
import { integerIn } from '../formats/numbers';
import { using } from '../open/session';
import { counted, emit, print, printJson, printTable } from '../terminal/output';

/** The command's options. */
export interface VideoOptions {
  readonly output?: string;
  readonly size?: string;
  readonly format?: string;
  readonly set?: readonly string[];
  readonly skip?: number;
  readonly timeout?: number;
  readonly json?: boolean;
}

function parseSize(text: string | undefined): CameraConfig {
  if (text === undefined) return {};
  const [, width, height] = /^(\d+)x(\d+)$/i.exec(text) ?? [];
  if (width !== undefined) return { width: Number(width), height: Number(height) };
  throw new UsageError(`--size must be such as 640x480, not ${show(text)}.`);
}

function parseAssignment(text: string): [name: string, value: string] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name !== undefined) return [name, value];
  throw new UsageError(`--set must be such as brightness=140, not ${show(text)}.`);
}

function parseValue(text: string, type: CameraControl['type'] | undefined): ControlValue {
  if (type === 'boolean' && /^(true|false)$/.test(text)) return text === 'true';
  const integer = type === 'string' ? undefined : integerIn(text);
  return integer === undefined ? text : type === 'integer64' ? integer : Number(integer);
}

const rateText = (rate: number): string => String(Number(rate.toFixed(2)));

function formatText({ width, height, pixelFormat, frameRate }: CameraFormat): string {
  return `${width}x${height} ${pixelFormat}${frameRate ? ` at ${rateText(frameRate)} fps` : ''}`;
}

function sizeCells({ width, height, range, frameRates }: FrameSize): string[] {
  const from = range ? `${range.width.min}x${range.height.min} to ` : '';
  return [`${from}${width}x${height}`, frameRates.map(rateText).join(' ')];
}

function rangeText({ type, min, max, menu }: CameraControl): string {
  if (menu)
    return Object.entries(menu)
      .map((item) => item.join('='))
      .join(', ');
  return type.startsWith('integer') ? `${min} to ${max}` : type;
}

/** Some controls can only be set, and a USB camera refuses others in some of its modes. */
async function readValue(camera: Camera, id: number, deadline: Deadline) {
  const value = await camera.getControl(id, deadline.next()).catch(() => undefined);
  deadline.check(camera.path);
  return value;
}

async function describe(camera: Camera, deadline: Deadline, json = false): Promise<void> {
  const { path, name, format } = camera;
  const formats = await camera.formats(deadline.next());
  const controls = [];
  for (const control of await camera.controls(deadline.next())) {
    controls.push({ ...control, value: await readValue(camera, control.id, deadline) });
  }
  if (json) return printJson({ path, name, format, formats, controls });
  await print([`${path} (${name}): ${formatText(format)}`, '']);
  const rows = formats.flatMap(({ pixelFormat, description, sizes }) =>
    (sizes.length > 0 ? sizes.map(sizeCells) : [[]]).map((cells, at) => [
      ...(at === 0 ? [pixelFormat, description] : ['', '']),
      ...cells,
    ]),
  );
  await printTable(['FORMAT', 'DESCRIPTION', 'SIZE', 'FRAMES A SECOND'], rows);
  if (controls.length === 0) return;
  await print(['']);
  await printTable(
    ['CONTROL', 'VALUE', 'RANGE'],
    controls.map((control) => [control.name, String(control.value ?? '-'), rangeText(control)]),
  );
}

async function capture(camera: Camera, skip: number, deadline: Deadline): Promise<Buffer> {
  for await (const { planes } of camera.frames(deadline.next())) {
    if (skip-- === 0) return Buffer.concat(planes);
  }
  // Only a signal closes the camera, and `using` keeps quiet about what follows one.
  throw new Error('the camera was closed');
}

/** Runs `devnode video`. */
export async function video(node: string, options: VideoOptions): Promise<void> {
  const { output, skip, json } = options;
  if (skip !== undefined && output === undefined) throw new UsageError('--skip needs --output.');
  if (output === '-' && (json || process.stdout.isTTY)) {
    throw new UsageError('With --output -, redirect the frame and leave out --json.');
  }
  const config = { ...parseSize(options.size), pixelFormat: options.format };
  const assignments = (options.set ?? []).map(parseAssignment);
  const deadline = new Deadline({ timeout: options.timeout });
  const opened = withUsageErrors(() => Camera.openSync(node, { ...config, ...deadline.next() }));
  await using(opened, async (camera) => {
    const controls = assignments.length > 0 ? await camera.controls(deadline.next()) : [];
    for (const [name, text] of assignments) {
      const value = parseValue(text, controls.find((control) => control.name === name)?.type);
      withUsageErrors(() => camera.setControlSync(name, value, deadline.next()));
    }
    if (output === undefined) return describe(camera, deadline, json);
    const frame = await capture(camera, skip ?? 0, deadline);
    try {
      if (output === '-') await emit(frame);
      else writeFileSync(output, frame);
    } catch (error) {
      throw fileError('write', output, error);
    }
    if (json) await printJson({ ...camera.format, bytes: frame.length });
    else warn(`Saved ${formatText(camera.format)}: ${counted(frame.length, 'byte')}.`);
  });
}

import {
  decodeRequest,
  defineRequest,
  Device,
  DeviceError,
  hostAbi,
  type SocketFamily,
} from 'devnode';
import { Deadline } from '../../../core/time/deadline';
import { type DefinitionOptions, Definitions } from '../definitions/definitions';
import { UsageError, warn, withUsageErrors } from '../failure';
import { hexDump } from '../formats/hex';
import { hexNumber } from '../formats/numbers';
import { macroText } from '../formats/request-text';
import { toJson, valueLines } from '../formats/values';
import { tryStatNode } from '../open/node-stat';
import { type Access, type NodeOptions, usingNode } from '../open/open-node';
import { using } from '../open/session';
import { isStoppedWatchdog } from '../open/watchdog';
import { counted, print, printJson } from '../terminal/output';
import { accessesFor } from './access';
import {
  argumentFor,
  type ArgumentOptions,
  type Pointed,
  type Target,
  type Word,
} from './argument';

/** The options of `devnode ioctl`. */
export interface IoctlOptions extends DefinitionOptions, ArgumentOptions, NodeOptions {
  readonly socket?: SocketFamily;
  readonly type?: string;
  readonly dryRun?: boolean;
  readonly status?: boolean;
  readonly json?: boolean;
}

interface Outcome {
  /** What ioctl(2) returned. */
  readonly status: number;
  readonly value?: unknown;
}

/** What drivers answer when the file's mode does not allow a request. */
const MODE_ERRORS = ['EBADF', 'EPERM', 'EACCES'];

async function targetOf(text: string, options: IoctlOptions): Promise<Target> {
  const definitions = await Definitions.load(options);
  const parsed = definitions.parse(text);
  const named = typeof parsed === 'number' ? undefined : definitions.request(parsed);
  const { name, request, note, exports } = named ?? {};
  const number = named?.number ?? (parsed as number);
  if (options.type === undefined) {
    if (note) warn(`note: ${note}, or name its type with --type.`);
    return { number, name, request, constants: definitions.constants(exports) };
  }
  // The driver gets a pointer in any case, so `int *` means the same as `int`.
  const typeName = options.type.replace(/ *\*$/, '');
  const type = definitions.type(typeName);
  // A number with no direction does not say whether the driver answers, so the value is shown.
  const sends = request?.type ? request.arg === 'set' : decodeRequest(number).dir === 'write';
  return {
    number,
    name,
    request: withUsageErrors(() =>
      defineRequest(number, { arg: sends ? 'set' : 'update', type, name }),
    ),
    constants: definitions.constants({ ...definitions.findType(typeName)?.exports, ...exports }),
  };
}

async function showDryRun(
  { name, number }: Target,
  argument: Word | Pointed,
  json = false,
): Promise<void> {
  const head = { name, number, hex: hexNumber(number, 8), macro: macroText(number, hostAbi) };
  const frame = 'frame' in argument ? argument.frame : undefined;
  const word = 'word' in argument ? argument.word : undefined;
  const pointees = frame?.pointees ?? [];
  if (json) {
    return printJson({
      ...head,
      value: word,
      bytes: frame?.bytes.toString('hex'),
      pointees: pointees.map((pointee) => ({ ...pointee, bytes: pointee.bytes.toString('hex') })),
    });
  }
  await print([
    `request: ${[name, head.hex, head.macro].filter(Boolean).join(' = ')}`,
    ...(frame
      ? [`argument: ${counted(frame.bytes.length, 'byte')}`, ...hexDump(frame.bytes)]
      : [`argument: ${word}, by value`]),
    ...pointees.flatMap(({ parent, offset, bytes }, index) => [
      `pointee ${index}: ${counted(bytes.length, 'byte')}, whose address goes at offset ${offset} ` +
        `of ${parent === undefined ? 'the argument' : `pointee ${parent}`}`,
      ...hexDump(bytes),
    ]),
  ]);
}

/** The request is declared anew, so that every call gives both its status and its memory. */
async function call(
  device: Device,
  { number, name }: Target,
  argument: Word | Pointed,
  deadline: Deadline,
): Promise<Outcome> {
  if ('word' in argument) {
    const request = defineRequest(number, { arg: 'value', name });
    return { status: await device.ioctl(request, argument.word, deadline.next()) };
  }
  const request = defineRequest(number, { arg: 'update', type: argument.type, name, status: true });
  return device.ioctl(request, argument.value, deadline.next());
}

function withAccessAdvice(error: unknown, access: Access): unknown {
  if (error instanceof DeviceError && access !== 'rw' && MODE_ERRORS.includes(error.code)) {
    error.message += ` It was opened with --access ${access}: the driver may want --access rw.`;
  }
  return error;
}

/** Whoever sends one of these requests is in charge of the watchdog. */
async function runsWatchdog(request: number): Promise<boolean> {
  const { WDIOC_KEEPALIVE, WDIOC_SETOPTIONS } = await import('../../../uapi/linux/watchdog.js');
  return request === WDIOC_KEEPALIVE.number || request === WDIOC_SETOPTIONS.number;
}

async function callNode(
  path: string,
  target: Target,
  argument: Word | Pointed,
  options: IoctlOptions,
): Promise<Outcome> {
  const { number, name, request } = target;
  const node = tryStatNode(path);
  const onlyReads =
    request && !options.type ? request.arg === 'get' : decodeRequest(number).dir === 'read';
  const accesses = await accessesFor(node, { number, name, onlyReads });
  const keepsWatchdog = isStoppedWatchdog(node) && (await runsWatchdog(number));
  const deadline = new Deadline({ timeout: options.timeout });
  return usingNode(path, options, { accesses, deadline, keepsWatchdog }, (device, access) =>
    call(device, target, argument, deadline).catch((error: unknown) => {
      throw withAccessAdvice(error, access);
    }),
  );
}

async function showOutcome(
  { status, value }: Outcome,
  argument: Word | Pointed,
  options: IoctlOptions,
): Promise<void> {
  const { type, shownAs } = 'word' in argument ? { type: undefined, shownAs: undefined } : argument;
  if (shownAs === undefined) {
    if (options.json) return printJson(options.status ? { status, value: null } : status);
    // That a value was set needs no saying. Without one, the status may well be the answer.
    return print(type && status === 0 && !options.status ? [] : [String(status)]);
  }
  const json = toJson(shownAs, shownAs === type ? value : shownAs.decode(value as Buffer));
  if (options.json) return printJson(options.status ? { status, value: json } : json);
  const returned = status !== 0 || options.status ? [`(returned ${status})`] : [];
  await print([...valueLines(shownAs, json), ...returned]);
}

/** Runs `devnode ioctl`. With `--socket`, the operands have no path. */
export async function ioctl(operands: readonly string[], options: IoctlOptions): Promise<void> {
  const { socket } = options;
  const [path = '', request, text, ...excess] = socket ? ['', ...operands] : operands;
  if (request === undefined) {
    throw new UsageError('ioctl needs a path and a request, or --socket and a request.');
  }
  if (excess.length > 0 || (socket && request.includes('/'))) {
    const advice = socket ? '--socket takes the place of the path' : 'put JSON in quotation marks';
    throw new UsageError(`There are too many arguments: ${advice}.`);
  }
  const target = await targetOf(request, options);
  const argument = await argumentFor(target, text, options);
  if (options.dryRun) return showDryRun(target, argument, options.json);
  const outcome = socket
    ? await using(Device.socket(socket), (device) =>
        call(device, target, argument, new Deadline({ timeout: options.timeout })),
      )
    : await callNode(path, target, argument, options);
  await showOutcome(outcome, argument, options);
}

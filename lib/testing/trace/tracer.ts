// A backend that reports each operation of another.

import type {
  Backend,
  BackendFile,
  FileSource,
  FileStatus,
  OpenRequest,
} from '../../core/backend/backend';
import { attempt } from '../../core/linux/files';
import type { Steps } from '../../core/queue/steps';
import { accessOf, type CallEvent, type Question } from './event';
import { describeFailure, Observer, type Report } from './observer';
import { Subject, TracedFile } from './traced-file';

/** The `value` of the event for a file that does not come from a path. */
export const describeSource = (source: FileSource): unknown =>
  source.kind === 'fd' ? { fd: source.fd } : 'rw';

/**
 * Wraps a backend. With `onCall` it always traces, and without only while `DEVNODE_TRACE` is set or
 * the channel `devnode:call` has subscribers. It throws if `DEVNODE_TRACE` cannot be recorded to.
 */
export function trace(inner: Backend, onCall?: (event: CallEvent) => void): Backend {
  const observer = new Observer(inner, onCall);
  const { recorder } = observer;
  const tracedFiles = new WeakMap<BackendFile, TracedFile>();
  const subjectsByFd = new Map<number, Subject>();

  function wrap(file: BackendFile): TracedFile {
    const { fd } = file.traits.status;
    const traced = new TracedFile(inner.route(file), observer, () => subjectsByFd.delete(fd));
    tracedFiles.set(file, traced);
    subjectsByFd.set(fd, traced.subject);
    return traced;
  }

  function reportOpen(report: Report, file: BackendFile, value: unknown): BackendFile {
    const { path, status, ...traits } = file.traits;
    const traced = wrap(file);
    report({
      call: 'open',
      file: traced.subject.file,
      path,
      value,
      stat: status,
      traits,
      result: status.fd,
    });
    return traced;
  }

  function reportRefusal(report: Report, asked: Omit<Question, 'call'>, error: unknown): never {
    report({ call: 'open', file: 0, ...asked, ...describeFailure(error) });
    throw error;
  }

  function* open(request: OpenRequest): Steps<BackendFile> {
    const [report, value] = [observer.begin(), accessOf(request.flags)];
    let stat: FileStatus | undefined;
    const check = (status: FileStatus): void => request.check((stat = status));
    const opening = (checked: OpenRequest): Steps<BackendFile> => inner.open(checked);
    let file: BackendFile;
    try {
      file = yield* (
        recorder?.duringOpen(opening, { ...request, check }) ?? opening({ ...request, check })
      );
    } catch (error) {
      return reportRefusal(report, { path: request.path, value: stat && value, stat }, error);
    }
    return reportOpen(report, file, value);
  }

  function create(source: FileSource): BackendFile {
    const [report, value] = [observer.begin(), describeSource(source)];
    const path = source.kind === 'fd' ? `/dev/fd/${source.fd}` : source.path;
    let file: BackendFile;
    try {
      file = recorder?.withoutLookups(() => inner.create(source)) ?? inner.create(source);
    } catch (error) {
      return reportRefusal(report, { path, value }, error);
    }
    return reportOpen(report, file, value);
  }

  const nameOf = (fd: number): string =>
    attempt(() => inner.files.readLink(`/proc/self/fd/${fd}`)) ?? `/dev/fd/${fd}`;

  return {
    version: inner.version,
    isOldCapture: inner.isOldCapture,
    files: recorder?.watchFiles(inner.files) ?? inner.files,
    clock: recorder?.watchClock(inner.clock, observer.callers) ?? inner.clock,
    open: (request) => (observer.isOn ? open(request) : inner.open(request)),
    create: (source) => (observer.isOn ? create(source) : inner.create(source)),
    route(file) {
      if (file instanceof TracedFile) return observer.isOn ? file : file.inner;
      return observer.isOn ? (tracedFiles.get(file) ?? wrap(file)) : inner.route(file);
    },
    attribute(caller, path, text) {
      if (!observer.isOn) return inner.attribute(caller, path, text);
      const data = text === undefined ? undefined : Buffer.from(text);
      const asked = { call: data ? 'write' : 'attribute', file: 0, path, data } as const;
      observer.follow(
        caller,
        asked,
        (relay) => inner.attribute(relay, path, text),
        (result, report) => {
          const isFailure = typeof result === 'number' && result < 0;
          report({ ...asked, result: isFailure ? undefined : (data?.length ?? result) }, result);
        },
      );
    },
    ioctlOnFd(fd, batch) {
      if (!observer.isOn) return inner.ioctlOnFd(fd, batch);
      const subject = subjectsByFd.get(fd) ?? new Subject(0, nameOf(fd));
      const [report, [, finish]] = [observer.begin(), subject.readBatch(batch)];
      inner.ioctlOnFd(fd, batch);
      finish(batch.bytes, report);
    },
    sharedBuffer: () => inner.sharedBuffer(),
    allocate: (length) => inner.allocate(length),
    block: (timeoutMs) => inner.block(timeoutMs),
    hold: (change) => inner.hold(change),
    describeErrno: (errno) => inner.describeErrno(errno),
  };
}

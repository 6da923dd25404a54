// read, write, lseek and poll.

#include <poll.h>

#include <algorithm>

#include "arguments.h"

namespace devnode {
namespace {

using Position = std::optional<int64_t>;

ssize_t ReadAt(int fd, Span into, Position position) {
  return position ? pread(fd, into.data, into.size, *position) : read(fd, into.data, into.size);
}

ssize_t WriteAt(int fd, Span from, Position position) {
  return position ? pwrite(fd, from.data, from.size, *position) : write(fd, from.data, from.size);
}

// read or write(descriptor, buffer, offset, length, position?). The call is over before JavaScript
// runs again, so it can use the caller's memory.
template <ssize_t (*kTransfer)(int, Span, Position)>
Napi::Value TransferNow(const Arguments& args) {
  const int fd = args.Fd(0);
  const Span buffer = args.Slice(1);
  const Position position = args.Offset(4);
  int64_t result;
  do {
    result = OrErrno(kTransfer(fd, buffer, position));
  } while (result == -EINTR);
  return args.Result(result);
}

// startRead(descriptor, length, position?)
Napi::Value StartRead(const Arguments& args) {
  return args.Start(Place::kThread, args.DescriptorAt(0), Bytes(args.Integer(1, kMaxTransferBytes)),
                    [position = args.Offset(2)](Job& job, Frame&) {
                      const Span into = job.bytes.span();
                      const int64_t count =
                          job.Retry([&] { return ReadAt(job.fd(), into, position); });
                      // A faulty driver can claim to have read more than it was asked for.
                      job.bytes.Truncate(std::clamp<int64_t>(count, 0, into.size));
                      return count;
                    });
}

// startWrite(descriptor, buffer, offset, length, position?)
Napi::Value StartWrite(const Arguments& args) {
  return args.Start(
      Place::kThread, args.DescriptorAt(0), Bytes(args.Slice(1)),
      [position = args.Offset(4)](Job& job, Frame&) {
        return job.Retry([&] { return WriteAt(job.fd(), job.bytes.span(), position); });
      });
}

// seek(descriptor, offset, whence) gives a bigint, or negative errno as a number.
Napi::Value Seek(const Arguments& args) {
  const int64_t position = lseek(args.Fd(0), args.Offset(1).value_or(0), args.Integer(2));
  if (position == -1) return args.Result(-errno);
  return Napi::BigInt::New(args.env(), static_cast<uint64_t>(position));
}

// poll(descriptor, events, timeoutMs) gives the events that are ready.
Napi::Value Poll(const Arguments& args) {
  pollfd request = {args.Fd(0), static_cast<short>(args.Integer(1, INT16_MAX)), 0};
  const bool failed = poll(&request, 1, args.Integer(2)) < 0 && errno != EINTR;
  return args.Result(failed ? -errno : request.revents);
}

// watch(descriptor, events)
Napi::Value Watch(const Arguments& args) {
  return args.Result(
      args.context.reactor.Watch(args.Integer(0), args.Fd(0), args.Integer(1, INT16_MAX)));
}

}  // namespace

void AddIo(Exports& exports) {
  exports.Add<TransferNow<ReadAt>>("read");
  exports.Add<TransferNow<WriteAt>>("write");
  exports.Add<StartRead>("startRead");
  exports.Add<StartWrite>("startWrite");
  exports.Add<Seek>("seek");
  exports.Add<Poll>("poll");
  exports.Add<Watch>("watch");
}

}  // namespace devnode

// read, write, fsync and lseek.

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

using SystemCall = ssize_t (*)(int, Span, Position);

// One read or write, which is repeated only after an EINTR that is no cancellation.
template <SystemCall kCall>
int64_t Transfer(int fd, Span buffer, Position position, const std::atomic<bool>& cancelled) {
  int64_t result = kNotStarted;
  while ((result == kNotStarted || result == -EINTR) && !cancelled) {
    result = OrErrno(kCall(fd, buffer, position));
  }
  return result;
}

// The same with O_NONBLOCK cleared. If an ioctl has set it again and the driver has therefore said
// that it has nothing, the call goes again once the ioctl is over or the driver is ready.
template <SystemCall kCall>
int64_t TransferBlocking(Descriptor& descriptor, Span buffer, Position position,
                         const std::atomic<bool>& cancelled) {
  constexpr int kEvent = kCall == ReadAt ? POLLIN : POLLOUT;
  for (;;) {
    const BlockingMode::ScopedBlockingMode blocking(descriptor.mode);
    const int64_t result = Transfer<kCall>(descriptor.fd(), buffer, position, cancelled);
    const bool is_nothing = result == -EAGAIN || (result == 0 && kEvent == POLLIN);
    if (!is_nothing || !blocking.WasOverridden()) return result;
    while (!cancelled && !descriptor.mode.AwaitIoctls(1) &&
           PollFile(descriptor.fd(), kEvent, 20) == 0) {
    }
  }
}

// Whether the argument asks for O_NONBLOCK to be cleared for the call.
bool ClearsNonblocking(const Arguments& args, size_t index) {
  const bool clears = args.Boolean(index);
  args.DescriptorAt(0)->mode.is_switched |= clears;
  return clears;
}

// read or write(descriptor, buffer, offset, length, position?, clearsNonblocking?). It is expected
// to sleep only if it has the last argument. It is over before JavaScript runs again, so it can use
// the caller's memory.
template <SystemCall kCall>
Napi::Value TransferNow(const Arguments& args) {
  Descriptor& descriptor = *args.DescriptorAt(0);
  const Span buffer = args.Slice(1);
  const Position position = args.Offset(4);
  std::optional<ScopedSignalMask> signal_mask;
  if (!args[5].IsUndefined()) signal_mask.emplace();
  return args.Result(signal_mask && ClearsNonblocking(args, 5)
                         ? TransferBlocking<kCall>(descriptor, buffer, position, kNeverCancelled)
                         : Transfer<kCall>(descriptor.fd(), buffer, position, kNeverCancelled));
}

template <SystemCall kCall>
int64_t TransferInJob(Job& job, Position position, bool clears_nonblocking) {
  const int64_t count =
      clears_nonblocking
          ? TransferBlocking<kCall>(*job.descriptor, job.bytes.span(), position, job.cancelled)
          : Transfer<kCall>(job.fd(), job.bytes.span(), position, job.cancelled);
  if (count <= 0) job.ReportState();
  return count;
}

// startRead(descriptor, length, position?, clearsNonblocking)
Napi::Value StartRead(const Arguments& args) {
  const auto work = [position = args.Offset(2), clears = ClearsNonblocking(args, 3)](
                        Job& job, BounceBuffer&) {
    const int64_t count = TransferInJob<ReadAt>(job, position, clears);
    // A faulty driver can claim to have read more than it was asked for.
    job.bytes.Truncate(std::clamp<int64_t>(count, 0, job.bytes.size()));
    return count;
  };
  return args.Start(Place::kThread, args.DescriptorAt(0), Bytes(args.Integer(1, kMaxTransferBytes)),
                    work);
}

// startWrite(descriptor, buffer, offset, length, position?, clearsNonblocking)
Napi::Value StartWrite(const Arguments& args) {
  const auto work = [position = args.Offset(4), clears = ClearsNonblocking(args, 5)](
                        Job& job, BounceBuffer&) {
    return TransferInJob<WriteAt>(job, position, clears);
  };
  return args.Start(Place::kThread, args.DescriptorAt(0), Bytes(args.Slice(1)), work);
}

// fsync(descriptor, place)
Napi::Value Fsync(const Arguments& args) {
  return args.Start(args.PlaceAt(1), args.DescriptorAt(0), {}, [](Job& job, BounceBuffer&) {
    return job.Retry([&] { return fsync(job.fd()); });
  });
}

// seek(descriptor, offset, whence) returns a bigint, or negative errno as a number.
Napi::Value Seek(const Arguments& args) {
  const int64_t position = lseek(args.Fd(0), args.Offset(1).value_or(0), args.Integer(2));
  if (position == -1) return args.Result(-errno);
  return Napi::BigInt::New(args.env(), static_cast<uint64_t>(position));
}

}  // namespace

void AddIo(Exports& exports) {
  exports.Add<TransferNow<ReadAt>>("read");
  exports.Add<TransferNow<WriteAt>>("write");
  exports.Add<StartRead>("startRead");
  exports.Add<StartWrite>("startWrite");
  exports.Add<Seek>("seek");
  exports.Add<Fsync>("fsync");
}

}  // namespace devnode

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

// How a read or a write is made. lib/core/backend/kernel/addon.ts has the same numbers.
enum class Mode {
  kAsIs,             // With O_NONBLOCK as the file has it.
  kBlocking,         // With O_NONBLOCK cleared for the call.
  kBlockingIfReady,  // The same, but if poll does not report the direction it gives kNotReady.
};
constexpr int kNotReady = -4098;

Mode ModeAt(const Arguments& args, size_t index) {
  const auto mode = Mode(args.Integer(index, static_cast<uint32_t>(Mode::kBlockingIfReady)));
  if (mode != Mode::kAsIs) args.DescriptorAt(0)->mode.is_contested = true;
  return mode;
}

using SystemCall = ssize_t (*)(int, Span, Position);

template <SystemCall kTransfer>
int64_t Transfer(int fd, Span buffer, Position position) {
  int64_t result;
  do {
    result = OrErrno(kTransfer(fd, buffer, position));
  } while (result == -EINTR);
  return result;
}

// read or write(descriptor, buffer, offset, length, position?, mode?). Only a call that has a mode
// is expected to sleep. It is over before JavaScript runs again, so it can use the caller's memory.
template <SystemCall kTransfer>
Napi::Value TransferNow(const Arguments& args) {
  Descriptor& descriptor = *args.DescriptorAt(0);
  const Span buffer = args.Slice(1);
  const Position position = args.Offset(4);
  if (args[5].IsUndefined()) {
    return args.Result(Transfer<kTransfer>(descriptor.fd(), buffer, position));
  }
  const Undisturbed undisturbed;
  const FileMode::Lease lease(descriptor.mode, descriptor.fd(), ModeAt(args, 5) != Mode::kAsIs);
  return args.Result(Transfer<kTransfer>(descriptor.fd(), buffer, position));
}

int64_t TransferInJob(Job& job, SystemCall transfer, int event, Position position, Mode mode) {
  if (mode == Mode::kBlockingIfReady && (PollFile(job.fd(), event) & event) == 0) return kNotReady;
  const int64_t count = job.Retry([&] {
    const FileMode::Lease lease(job.descriptor->mode, job.fd(), mode != Mode::kAsIs);
    return transfer(job.fd(), job.bytes.span(), position);
  });
  if (count <= 0) job.ReportState();
  return count;
}

// startRead(descriptor, length, position?, mode, place)
Napi::Value StartRead(const Arguments& args) {
  const auto work = [position = args.Offset(2), mode = ModeAt(args, 3)](Job& job, Frame&) {
    const int64_t count = TransferInJob(job, ReadAt, POLLIN, position, mode);
    // A faulty driver can claim to have read more than it was asked for.
    job.bytes.Truncate(std::clamp<int64_t>(count, 0, job.bytes.size()));
    return count;
  };
  return args.Start(args.PlaceAt(4), args.DescriptorAt(0),
                    Bytes(args.Integer(1, kMaxTransferBytes)), work);
}

// startWrite(descriptor, buffer, offset, length, position?, mode, place)
Napi::Value StartWrite(const Arguments& args) {
  const auto work = [position = args.Offset(4), mode = ModeAt(args, 5)](Job& job, Frame&) {
    return TransferInJob(job, WriteAt, POLLOUT, position, mode);
  };
  return args.Start(args.PlaceAt(6), args.DescriptorAt(0), Bytes(args.Slice(1)), work);
}

// fsync(descriptor, place)
Napi::Value Fsync(const Arguments& args) {
  return args.Start(args.PlaceAt(1), args.DescriptorAt(0), {},
                    [](Job& job, Frame&) { return job.Retry([&] { return fsync(job.fd()); }); });
}

// seek(descriptor, offset, whence) gives a bigint, or negative errno as a number.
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

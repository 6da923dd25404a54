// Reading and writing an attribute in sysfs, whose driver may sleep.

#include <fcntl.h>

#include "arguments.h"

namespace devnode {
namespace {

// readAttribute(path, length, place) starts a job whose output is the first `length` bytes.
Napi::Value ReadAttribute(const Arguments& args) {
  const auto work = [path = args.Path(0)](Job& job, BounceBuffer&) {
    const int64_t fd =
        job.Retry([&] { return open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY); });
    const UniqueFd file(fd < 0 ? -1 : fd);
    size_t total = 0;
    int64_t count = fd < 0 ? fd : 1;
    while (count > 0 && total < job.bytes.size()) {
      count =
          job.Retry([&] { return read(fd, job.bytes.data() + total, job.bytes.size() - total); });
      if (count > 0) total += count;
    }
    job.bytes.Truncate(total);
    return count < 0 ? count : static_cast<int64_t>(total);
  };
  return args.Start(args.PlaceAt(2), nullptr, Bytes(args.Integer(1, kMaxTransferBytes)), work);
}

// writeAttribute(path, bytes, place) starts a job that makes one write, since each is a new value.
Napi::Value WriteAttribute(const Arguments& args) {
  const auto work = [path = args.Path(0)](Job& job, BounceBuffer&) {
    const int64_t fd =
        job.Retry([&] { return open(path.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOCTTY); });
    if (fd < 0) return fd;
    const UniqueFd file(fd);
    return job.Retry([&] { return write(fd, job.bytes.data(), job.bytes.size()); });
  };
  return args.Start(args.PlaceAt(2), nullptr, Bytes(args.Buffer(1)), work);
}

}  // namespace

void AddAttribute(Exports& exports) {
  exports.Add<ReadAttribute>("readAttribute");
  exports.Add<WriteAttribute>("writeAttribute");
}

}  // namespace devnode

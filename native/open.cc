// Making, examining and closing descriptors.

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "arguments.h"

namespace devnode {
namespace {

// open(path, flags, place)
Napi::Value Open(const Arguments& args) {
  const int flags = args.Integer(1);
  if ((flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE) args.Refuse(1, "without O_CREAT");
  return args.Start(
      args.PlaceAt(2), nullptr, {}, [path = args.Path(0), flags](Job& job, BounceBuffer&) {
        const int64_t fd =
            job.Retry([&] { return open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY); });
        if (fd >= 0) job.opened = UniqueFd(fd);
        return fd;
      });
}

// adopt(fd, own). A borrowed fd is duplicated, so that its owner cannot close it under a call.
Napi::Value Adopt(const Arguments& args) {
  const int fd = args.Integer(0);
  const bool own = args.Boolean(1);
  const int result = own ? fcntl(fd, F_SETFD, FD_CLOEXEC) : fcntl(fd, F_DUPFD_CLOEXEC, 3);
  if (result < 0) return args.Result(-errno);
  const uint32_t id = args.context.Adopt(UniqueFd(own ? fd : result));
  (*args.context.descriptors.Find(id))->is_adopted = true;
  return args.Result(id);
}

// fstat(descriptor)
Napi::Value Fstat(const Arguments& args) {
  const int fd = args.Fd(0);
  struct stat status;
  const int flags = fcntl(fd, F_GETFL);
  if (flags < 0 || fstat(fd, &status) != 0) return args.Result(-errno);
  Napi::Object result = Napi::Object::New(args.env());
  result["fd"] = fd;
  result["flags"] = flags;
  result["mode"] = status.st_mode;
  result["uid"] = status.st_uid;
  result["gid"] = status.st_gid;
  result["links"] = static_cast<double>(status.st_nlink);
  result["major"] = major(status.st_rdev);
  result["minor"] = minor(status.st_rdev);
  result["filesystemMajor"] = major(status.st_dev);
  result["filesystemMinor"] = minor(status.st_dev);
  result["inode"] = Napi::BigInt::New(args.env(), static_cast<uint64_t>(status.st_ino));
  return result;
}

// setNonblocking(descriptor, nonblocking)
Napi::Value SetNonblocking(const Arguments& args) {
  return args.Result(args.DescriptorAt(0)->SetNonblocking(args.Boolean(1)));
}

// close(descriptor, place). If jobs still borrow the descriptor, the last of them closes it.
Napi::Value Close(const Arguments& args) {
  const uint32_t id = args.Integer(0);
  const Place place = args.PlaceAt(1) == Place::kInline ? Place::kInline : Place::kThread;
  const auto job =
      std::make_shared<Job>(args.DescriptorAt(0), Bytes(), [](Job& self, BounceBuffer&) {
        return self.descriptor.use_count() == 1 ? self.descriptor->Close() : 0;
      });
  args.context.reactor.Forget(id, job->fd());
  args.context.descriptors.Remove(id);
  if (args.context.Start(job, place) < 0) {
    // A close cannot be refused: without a thread it happens here.
    args.context.Start(job, Place::kInline);
    args.context.workers->Announce(*job);
  }
  return args.Result(job->id);
}

}  // namespace

void AddOpen(Exports& exports) {
  exports.Add<Open>("open");
  exports.Add<Adopt>("adopt");
  exports.Add<Fstat>("fstat");
  exports.Add<SetNonblocking>("setNonblocking");
  exports.Add<Close>("close");
}

}  // namespace devnode

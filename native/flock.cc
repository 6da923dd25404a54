// Advisory locks: flock(2), and the making of a lock file.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cstdio>

#include "arguments.h"

namespace devnode {
namespace {

// flock(descriptor, operation, place)
Napi::Value Flock(const Arguments& args) {
  const std::shared_ptr<Descriptor>& descriptor = args.DescriptorAt(0);
  const int operation = args.Integer(1);
  const Place place = args.PlaceAt(2);
  descriptor->Claim(&Descriptor::Claims::flock);
  return args.Start(place, descriptor, {}, [operation](Job& job, BounceBuffer&) {
    return job.Retry([&] { return flock(job.fd(), operation); });
  });
}

// Fills `draft` and links it into place, so that nobody ever reads half of a lock file.
int64_t PlaceLockFile(const std::string& path, const std::string& draft) {
  char text[16];
  const int length = std::snprintf(text, sizeof text, "%10d\n", getpid());
  UniqueFd file(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
  if (!file) return -errno;
  int64_t result = OrErrno(write(file.get(), text, length));
  if (result >= 0) result = result == length ? OrErrno(fchmod(file.get(), 0644)) : -ENOSPC;
  if (result == 0) result = file.Close();
  if (result == 0) result = OrErrno(link(draft.c_str(), path.c_str()));
  unlink(draft.c_str());
  return result;
}

// createLockFile(descriptor, path, draft, place). It is one job because a Worker can be terminated
// between two, which would leave a file that names a live process and that nobody removes.
Napi::Value CreateLockFile(const Arguments& args) {
  const auto work = [path = args.Path(1), draft = args.Path(2)](Job& job, BounceBuffer&) {
    const int64_t result = PlaceLockFile(path, draft);
    if (result == 0) job.descriptor->OwnLockFile(path);
    return result;
  };
  return args.Start(args.PlaceAt(3), args.DescriptorAt(0), {}, work);
}

// moveLockFile(from, to)
Napi::Value MoveLockFile(const Arguments& args) {
  args.DescriptorAt(0)->MoveLockFile(*args.DescriptorAt(1));
  return {};
}

// isOwnedLockFile(path)
Napi::Value IsOwnedLockFile(const Arguments& args) {
  return Napi::Boolean::New(args.env(), Descriptor::IsOwnedLockFile(args.Path(0)));
}

}  // namespace

void AddFlock(Exports& exports) {
  exports.Add<Flock>("flock");
  exports.Add<CreateLockFile>("createLockFile");
  exports.Add<MoveLockFile>("moveLockFile");
  exports.Add<IsOwnedLockFile>("isOwnedLockFile");
}

}  // namespace devnode

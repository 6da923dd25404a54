// Advisory locks: flock(2), and the removal of a lock file.

#include <sys/file.h>

#include "arguments.h"

namespace devnode {
namespace {

// flock(descriptor, operation, place)
Napi::Value Flock(const Arguments& args) {
  const std::shared_ptr<Descriptor>& descriptor = args.DescriptorAt(0);
  const int operation = args.Integer(1);
  const Place place = args.PlaceAt(2);
  descriptor->Claim(&Descriptor::Claims::flock);
  return args.Start(place, descriptor, {}, [operation](Job& job, Frame&) {
    return job.Retry([&] { return flock(job.fd(), operation); });
  });
}

// ownLockFile(descriptor, path)
Napi::Value OwnLockFile(const Arguments& args) {
  args.DescriptorAt(0)->OwnLockFile(args.Path(1));
  return {};
}

// isOwnedLockFile(path)
Napi::Value IsOwnedLockFile(const Arguments& args) {
  return Napi::Boolean::New(args.env(), Descriptor::IsOwnedLockFile(args.Path(0)));
}

}  // namespace

void AddFlock(Exports& exports) {
  exports.Add<Flock>("flock");
  exports.Add<OwnLockFile>("ownLockFile");
  exports.Add<IsOwnedLockFile>("isOwnedLockFile");
}

}  // namespace devnode

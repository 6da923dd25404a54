// Two ways in which a driver wakes a program without a call on its own file: an eventfd, and SIGIO.

#include <fcntl.h>
#include <sys/eventfd.h>

#include <csignal>

#include "arguments.h"

namespace devnode {
namespace {

// eventfd()
Napi::Value EventFd(const Arguments& args) {
  UniqueFd fd(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  return args.Result(fd ? args.context.Adopt(std::move(fd)) : int64_t{-errno});
}

// A listener in a Worker or in a test runner's sandbox installs no handler.
void SurviveSigio() {
  struct sigaction action = {};
  if (sigaction(SIGIO, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return;
  action = {};
  action.sa_handler = [](int) {};
  action.sa_flags = SA_RESTART;
  sigaction(SIGIO, &action, nullptr);
}

// requestSigio(descriptor, place) starts a job whose result is 1, or 0 if the driver has no fasync.
Napi::Value RequestSigio(const Arguments& args) {
  const std::shared_ptr<Descriptor>& descriptor = args.DescriptorAt(0);
  SurviveSigio();
  return args.Start(args.PlaceAt(1), descriptor, {}, [](Job& job, BounceBuffer&) -> int64_t {
    const int fd = job.fd();
    if (fcntl(fd, F_SETOWN, getpid()) != 0) return -errno;
    if (fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_ASYNC) != 0) return -errno;
    return (fcntl(fd, F_GETFL) & O_ASYNC) != 0;
  });
}

}  // namespace

void AddNotification(Exports& exports) {
  exports.Add<EventFd>("eventfd");
  exports.Add<RequestSigio>("requestSigio");
}

}  // namespace devnode

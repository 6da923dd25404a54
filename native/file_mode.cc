#include "file_mode.h"

#include <fcntl.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cstdio>
#include <cstring>

#include "unique_fd.h"

namespace devnode {
namespace {

pid_t ThisThread() {
  static thread_local const pid_t id = syscall(SYS_gettid);
  return id;
}

// Without /proc it counts as running.
bool IsRunning(pid_t thread) {
  char text[96] = {};
  std::snprintf(text, sizeof text, "/proc/self/task/%d/stat", thread);
  const UniqueFd file(open(text, O_RDONLY | O_CLOEXEC));
  if (!file || read(file.get(), text, sizeof text - 1) <= 0) return true;
  const char* const name_end = std::strrchr(text, ')');
  return name_end == nullptr || std::strncmp(name_end, ") R", 3) == 0;
}

// A thread whose call has returned sleeps too, on the mutex. A driver that spins is given up on.
void AwaitSleep(pid_t thread) {
  constexpr int kStepUs = 100, kMostUs = 50'000;
  for (int waited = 0; waited < kMostUs && IsRunning(thread); waited += kStepUs) usleep(kStepUs);
}

}  // namespace

FileMode::Lease::Lease(FileMode& mode, int fd, bool blocking)
    : mode_(mode), fd_(fd), blocking_(blocking), thread_(ThisThread()) {
  std::lock_guard lock(mode_.mutex_);
  mode_.Set(fd_, blocking_);
  mode_.leases_.push_back(this);
}

FileMode::Lease::~Lease() {
  const int error = errno;
  std::lock_guard lock(mode_.mutex_);
  auto& leases = mode_.leases_;
  leases.erase(std::find(leases.begin(), leases.end(), this));
  // A long write may look at the flag again, as usblp does after each part.
  mode_.Set(fd_, std::any_of(leases.begin(), leases.end(), [](Lease* l) { return l->blocking_; }));
  errno = error;
}

void FileMode::Set(int fd, bool blocking) {
  if (blocking == blocking_) return;
  for (Lease* lease : leases_) {
    if (lease->blocking_ != blocking && !std::exchange(lease->has_slept_, true)) {
      AwaitSleep(lease->thread_);
    }
  }
  const int flags = fcntl(fd, F_GETFL);
  fcntl(fd, F_SETFL, blocking ? flags & ~O_NONBLOCK : flags | O_NONBLOCK);
  blocking_ = blocking;
}

}  // namespace devnode

#include "blocking_mode.h"

#include <fcntl.h>

#include <utility>

namespace devnode {

bool BlockingMode::ScopedBlockingMode::WasOverridden() const {
  std::lock_guard lock(mode_.mutex_);
  return mode_.ioctls_ > 0 || mode_.ended_ioctls_ != ended_;
}

bool BlockingMode::AwaitIoctls(int timeout_ms) {
  std::unique_lock lock(mutex_);
  return no_ioctls_.WaitFor(lock, timeout_ms, [this] { return ioctls_ == 0; });
}

uint64_t BlockingMode::Change(int transfers, int ioctls) {
  std::lock_guard lock(mutex_);
  transfers_ += transfers;
  ioctls_ += ioctls;
  if (ioctls < 0) ended_ioctls_++;
  const bool clears = transfers_ > 0 && ioctls_ == 0;
  if (clears != std::exchange(is_cleared_, clears)) {
    const int flags = fcntl(fd_, F_GETFL);
    fcntl(fd_, F_SETFL, clears ? flags & ~O_NONBLOCK : flags | O_NONBLOCK);
    if (clears) no_ioctls_.NotifyAll();
  }
  return ended_ioctls_;
}

}  // namespace devnode

#pragma once

#include <cstdint>

#include "condition.h"

namespace devnode {

// O_NONBLOCK belongs to the open file, but calls disagree about it: by default an ioctl sees it
// set, and a read or a write on a thread sees it cleared. So it is cleared while a read or a write
// is under way and no ioctl is.
class BlockingMode {
 public:
  explicit BlockingMode(int fd) : fd_(fd) {}

  // Exists around an ioctl.
  class ScopedIoctl {
   public:
    explicit ScopedIoctl(BlockingMode& mode) : mode_(mode) { mode_.Change(0, 1); }
    ScopedIoctl(const ScopedIoctl&) = delete;
    ScopedIoctl& operator=(const ScopedIoctl&) = delete;
    ~ScopedIoctl() { mode_.Change(0, -1); }

   private:
    BlockingMode& mode_;
  };

  // Exists around a read or a write.
  class ScopedBlockingMode {
   public:
    explicit ScopedBlockingMode(BlockingMode& mode) : mode_(mode), ended_(mode_.Change(1, 0)) {}
    ScopedBlockingMode(const ScopedBlockingMode&) = delete;
    ScopedBlockingMode& operator=(const ScopedBlockingMode&) = delete;
    ~ScopedBlockingMode() { mode_.Change(-1, 0); }

    // Whether an ioctl has had the flag set at any time since this began.
    bool WasOverridden() const;

   private:
    BlockingMode& mode_;
    const uint64_t ended_;
  };

  // Waits at most so long until no ioctl is under way, and returns whether none is.
  bool AwaitIoctls(int timeout_ms);

  // Whether any call has asked for the flag to be cleared. Only the JavaScript thread uses this.
  bool is_switched = false;

 private:
  // Adds to the counts of calls under way, and returns how many ioctls have ended.
  uint64_t Change(int transfers, int ioctls);

  const int fd_;
  std::mutex mutex_;
  Condition no_ioctls_;
  int transfers_ = 0;
  int ioctls_ = 0;
  uint64_t ended_ioctls_ = 0;
  bool is_cleared_ = false;
};

}  // namespace devnode

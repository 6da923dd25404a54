#pragma once

#include <signal.h>
#include <sys/types.h>

namespace devnode {

// The signals that a worker thread blocks: all but the interrupting ones and those of a crash.
// The first call claims a real-time signal that has no handler yet.
sigset_t WorkerSignalMask();

// While it exists, a thread's sleeping system calls fail with EINTR. One signal would not do: it
// can arrive just before the thread enters the call. A kernel timer repeats it, which needs no help
// from the event loop and queues at most one signal behind an uninterruptible driver.
class Interruption {
 public:
  explicit Interruption(pid_t thread);
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption();

  // False if no timer could be had, and only one signal was sent.
  bool repeats() const { return timer_ >= 0; }

 private:
  int timer_ = -1;
};

}  // namespace devnode

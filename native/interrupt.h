#pragma once

#include <pthread.h>
#include <signal.h>
#include <sys/types.h>

#include <optional>

namespace devnode {

// The result of a call for which no thread can be had. No driver can give it as an errno.
constexpr int kNoThread = -4096;

// Starts a thread that gets no signal but the interrupting ones and those of a crash. The first
// call claims a real-time signal that has no handler yet.
std::optional<pthread_t> StartThread(void* (*main)(void*), void* argument);

// While it exists, other threads get the application's signals. A signal would end a driver's wait
// early, and some drivers then drop what they were waiting to send, as a tty does in its close.
class ScopedSignalMask {
 public:
  ScopedSignalMask();
  ScopedSignalMask(const ScopedSignalMask&) = delete;
  ScopedSignalMask& operator=(const ScopedSignalMask&) = delete;
  ~ScopedSignalMask() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_;
};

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

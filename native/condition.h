#pragma once

#include <pthread.h>

#include <ctime>
#include <mutex>

namespace devnode {

// A condition variable on the monotonic clock: boards without a battery step their wall clock.
// std::condition_variable does that only with glibc 2.30 and later.
class Condition {
 public:
  Condition() {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&condition_, &attributes);
    pthread_condattr_destroy(&attributes);
  }
  Condition(const Condition&) = delete;
  Condition& operator=(const Condition&) = delete;
  ~Condition() { pthread_cond_destroy(&condition_); }

  void Notify() { pthread_cond_signal(&condition_); }
  void NotifyAll() { pthread_cond_broadcast(&condition_); }

  // Returns whether `done` came true in time.
  template <typename Predicate>
  bool WaitFor(std::unique_lock<std::mutex>& lock, int timeout_ms, Predicate done) {
    if (done()) return true;
    timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    const long ns = deadline.tv_nsec + timeout_ms % 1000 * 1'000'000L;
    deadline.tv_sec += timeout_ms / 1000 + ns / 1'000'000'000;
    deadline.tv_nsec = ns % 1'000'000'000;
    while (!done()) {
      if (pthread_cond_timedwait(&condition_, lock.mutex()->native_handle(), &deadline) != 0) break;
    }
    return done();
  }

 private:
  pthread_cond_t condition_;
};

}  // namespace devnode

#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>

namespace devnode {

// Monotonic time.
int64_t NowNs();

// Spins until `is_set` is, or until `end_ns`, and returns which.
bool SpinUntil(const std::atomic<bool>& is_set, int64_t end_ns);

// Takes a mutex that is never held for long. Sleeping on it would cost more than the whole job.
void LockBriefly(std::unique_lock<std::mutex>& lock);

// Decides when to spin in place of sleeping. In a chain of awaited calls, a thread that has
// finished a job spins for the next, and JavaScript spins for a job that is likely to be quick.
// That saves two wake-ups, which cost more CPU than the spins. It changes no result. Its owner has
// to lock it.
class Spin {
 public:
  // A job that took `job_ns` has been finished, and its thread has nothing to do. Returns whether
  // that is to spin.
  bool OnIdle(int64_t job_ns);
  // Spins until `is_assigned` is set or the time is up, and returns which. It needs no lock.
  bool Until(const std::atomic<bool>& is_assigned) const;
  // That spin is over.
  void OnSpun(bool got_job);
  // A job has been submitted. Returns the time until which JavaScript is to spin for it, or 0.
  int64_t OnSubmit();
  // A job has been submitted while another is outstanding. Such jobs share their wake-ups anyway.
  void OnOverlap() { streak_ = 0; }

 private:
  int64_t idle_since_ns_ = 0;
  std::atomic<int> submitter_cpu_{-1};
  // How many jobs in a row have come soon after the one before.
  int streak_ = 0;
  // After a spin in vain, so many chances are let pass. That doubles each time, so that a busy
  // machine sees few spins.
  int penalty_ = 0;
  int to_skip_ = 0;
  bool is_spinning_ = false;
  bool was_quick_ = false;
};

}  // namespace devnode

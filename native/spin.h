#pragma once

#include <atomic>
#include <cstdint>

namespace devnode {

// Monotonic time.
int64_t NowNs();

// Decides whether a thread that has finished a job spins for the next one before it sleeps. In a
// chain of awaited calls that saves waking it, and often JavaScript too, which costs more CPU than
// the spin. It changes when a job starts and nothing else. Its owner has to lock it.
class Spin {
 public:
  // A job has been finished, and its thread has nothing to do. Returns whether that is to spin.
  bool OnIdle();
  // A job has been submitted.
  void OnSubmit();
  // The spin that `OnIdle` asked for is over.
  void OnSpun(bool got_job);

  // Spins until `is_assigned` is set or the time is up, and returns which. It needs no lock.
  static bool Until(const std::atomic<bool>& is_assigned);

 private:
  int64_t idle_since_ns_ = 0;
  // How many jobs in a row have come soon after the one before, and how many it takes to spin.
  // Each spin in vain raises the second, so that a busy machine soon sees none.
  int streak_ = 0;
  int needed_ = 2;
  bool is_spinning_ = false;
};

}  // namespace devnode

#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "condition.h"
#include "job.h"

namespace devnode {

// Runs jobs on threads that start on demand and retire when idle. They are detached and share
// ownership of this object, so that nothing has to wait for one that a driver will not let go.
// Only one thread, the owner, calls the public methods.
class Workers : public std::enable_shared_from_this<Workers> {
 public:
  static constexpr size_t kMaxThreads = 1024;
  // The result of a job for which no thread can be had. No driver can give it as an errno.
  static constexpr int kNoThread = -4096;

  // `on_finished` is called on any thread, when there is a finished job after there was none.
  explicit Workers(std::function<void()> on_finished) : on_finished_(std::move(on_finished)) {}

  // Gives 0, or kNoThread.
  int Submit(const std::shared_ptr<Job>& job, Place place);
  // Finishes a job that has not started, with -EINTR, and interrupts one that has.
  // Gives false if that may not have been enough, and has to be asked for again.
  bool Cancel(Job& job);
  // Reports a job that the owner ran itself as if a thread had run it.
  void Announce(Job& job);
  // Whether the owner may touch the job again.
  bool IsFinished(const Job& job);
  // Moves the ids of up to `capacity` finished jobs to `ids`, oldest first, and gives their count.
  size_t TakeFinished(uint32_t* ids, size_t capacity, int timeout_ms);
  // Stops calling `on_finished`, and waits at most so long for all threads to retire.
  void Shutdown(int timeout_ms);

 private:
  using Thread = std::shared_ptr<WorkerThread>;

  static void* ThreadMain(void* argument);
  void Serve(const Thread& thread);
  Thread Assign(const std::shared_ptr<Job>& job);
  Thread Spawn();
  std::shared_ptr<Job> NextInQueue(const void* queue);
  void Finish(Job& job);
  void UnlockAndAnnounce(std::unique_lock<std::mutex>& lock);

  std::mutex mutex_;
  // A queue has an entry while one of its jobs runs. These are the jobs behind that one.
  std::unordered_map<const void*, Job::Queue> queues_;
  std::vector<Thread> idle_;
  size_t thread_count_ = 0;
  std::deque<uint32_t> finished_;
  bool unannounced_ = false;
  bool shutting_down_ = false;
  Condition progress_;

  // A mutex of its own, so that the owner never wakes up only to wait for the thread that woke it.
  std::mutex announce_mutex_;
  std::function<void()> on_finished_;
};

}  // namespace devnode

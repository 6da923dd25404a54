#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "condition.h"
#include "interrupt.h"
#include "job.h"
#include "spin.h"

namespace devnode {

// Runs jobs on threads that start on demand and retire when idle. They are detached and share
// ownership of this object, so that nothing has to wait for one that a driver will not let go.
// Only one thread, the owner, calls the public methods, apart from `Report`.
class Workers : public std::enable_shared_from_this<Workers> {
 public:
  static constexpr size_t kMaxThreads = 1024;
  // Marks a word of `TakeFinished` as the id of a descriptor or a sampler. The next has its events.
  static constexpr uint32_t kReport = 1 << 30;

  // `on_finished` is called on any thread, when there is a finished job after there was none.
  explicit Workers(std::function<void()> on_finished) : on_finished_(std::move(on_finished)) {}

  // Returns 0, or kNoThread.
  int Submit(const std::shared_ptr<Job>& job, Place place);
  // Finishes a job that has not started, with kNotStarted, and interrupts one that has.
  // Returns false if that may not have been enough, and has to be asked for again.
  bool Cancel(Job& job);
  // Reports a job that the owner ran itself as if a thread had run it.
  void Announce(Job& job);
  // Passes poll events on in order with the finished jobs. Those not yet taken are merged.
  void Report(uint32_t descriptor, uint32_t events);
  // For the owner, before it sleeps: spins briefly if a job is likely to be finished in a moment.
  void AwaitQuickJob();
  // Blocks until there is something to take, or `other_fd` is readable. That may be -1.
  void Wait(int timeout_ms, int other_fd = -1);
  // Moves the ids of finished jobs, and reports, to `words`, oldest first, and returns their count.
  // It stops when fewer than two words are free.
  size_t TakeFinished(uint32_t* words, size_t capacity);
  // Stops calling `on_finished`, and waits at most so long for all threads to retire.
  void Shutdown(int timeout_ms);

 private:
  using Thread = std::shared_ptr<WorkerThread>;

  std::unique_lock<std::mutex> Lock();
  static void* ThreadMain(void* argument);
  void Serve(const Thread& thread);
  Thread Assign(const std::shared_ptr<Job>& job);
  Thread Spawn();
  std::shared_ptr<Job> NextInQueue(const void* key);
  void Finish(Job& job);
  void UnlockAndAnnounce(std::unique_lock<std::mutex>& lock);

  std::mutex mutex_;
  // A queue has an entry while one of its jobs runs. These are the jobs behind that one.
  std::unordered_map<const void*, Job::Queue> queues_;
  std::vector<Thread> idle_;
  Spin spin_;
  size_t thread_count_ = 0;
  std::deque<uint32_t> finished_;
  std::unordered_map<uint32_t, uint32_t> reports_;
  bool unannounced_ = false;
  bool shutting_down_ = false;
  Condition progress_;
  int wake_fd_ = -1;  // While the owner waits in poll(2).

  // The owner's own: how long it is to spin for the last job, and whether that is over.
  int64_t await_until_ns_ = 0;
  std::atomic<bool> has_announced_{false};

  // A mutex of its own, so that the owner never wakes up only to wait for the thread that woke it.
  std::mutex announce_mutex_;
  std::function<void()> on_finished_;
};

}  // namespace devnode

#include "workers.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <algorithm>
#include <optional>

namespace devnode {

constexpr int kIdleMs = 200;

struct WorkerThread {
  // Handed to the new thread, which takes both over as it starts.
  std::shared_ptr<Workers> workers;
  std::shared_ptr<WorkerThread> self;

  pid_t tid = 0;
  std::shared_ptr<Job> job;
  std::optional<Interruption> interruption;
  Condition wake;
  // For a thread that spins. It is set once the mutex is free, so that the thread need not wait.
  std::atomic<bool> is_assigned{false};
};

std::unique_lock<std::mutex> Workers::Lock() {
  std::unique_lock lock(mutex_, std::defer_lock);
  LockBriefly(lock);
  return lock;
}

int Workers::Submit(const std::shared_ptr<Job>& job, Place place) {
  std::unique_lock lock = Lock();
  job->place = place;
  if (place == Place::kQueue) {
    const auto [queue, is_idle] = queues_.try_emplace(job->queue_key = job->descriptor.get());
    if (!is_idle) {
      job->position = queue->second.insert(queue->second.end(), job);
      spin_.OnOverlap();
      return 0;
    }
  }
  await_until_ns_ = spin_.OnSubmit();
  if (!finished_.empty()) spin_.OnOverlap();
  has_announced_ = false;
  const Thread thread = Assign(job);
  if (!thread) {
    queues_.erase(job->queue_key);
    return kNoThread;
  }
  lock.unlock();
  thread->is_assigned = true;
  thread->wake.Notify();
  return 0;
}

bool Workers::Cancel(Job& job) {
  std::unique_lock lock(mutex_);
  if (job.finished) return true;
  job.cancelled = true;
  if (job.thread == nullptr) {
    queues_[job.queue_key].erase(job.position);
    job.descriptor.reset();
    Finish(job);
    UnlockAndAnnounce(lock);
    return true;
  }
  return job.thread->tid != 0 && job.thread->interruption.emplace(job.thread->tid).repeats();
}

void Workers::Announce(Job& job) {
  std::unique_lock lock(mutex_);
  Finish(job);
  UnlockAndAnnounce(lock);
}

void Workers::Report(uint32_t descriptor, uint32_t events) {
  std::unique_lock lock(mutex_);
  const auto [report, is_new] = reports_.try_emplace(descriptor, 0);
  report->second |= events;
  unannounced_ |= finished_.empty();
  if (is_new) finished_.push_back(descriptor | kReport);
  UnlockAndAnnounce(lock);
}

void Workers::AwaitQuickJob() {
  if (await_until_ns_ != 0) SpinUntil(has_announced_, std::exchange(await_until_ns_, 0));
}

void Workers::Wait(int timeout_ms, int other_fd) {
  AwaitQuickJob();
  std::unique_lock lock = Lock();
  if (other_fd < 0 || !finished_.empty()) {
    progress_.WaitFor(lock, timeout_ms, [this] { return !finished_.empty(); });
    return;
  }
  // With no fd to spare, a finished job is noticed by looking again soon.
  const UniqueFd wake(eventfd(0, EFD_CLOEXEC));
  pollfd fds[] = {{other_fd, POLLIN, 0}, {wake_fd_ = wake.get(), POLLIN, 0}};
  lock.unlock();
  poll(fds, std::size(fds), wake ? timeout_ms : 1);
  lock.lock();
  wake_fd_ = -1;
}

size_t Workers::TakeFinished(uint32_t* words, size_t capacity) {
  const std::unique_lock lock = Lock();
  size_t count = 0;
  for (; count + 2 <= capacity && !finished_.empty(); finished_.pop_front()) {
    const uint32_t id = words[count++] = finished_.front();
    if ((id & kReport) != 0) words[count++] = reports_.extract(id & ~kReport).mapped();
  }
  return count;
}

void Workers::Shutdown(int timeout_ms) {
  {
    std::lock_guard lock(announce_mutex_);
    on_finished_ = nullptr;
  }
  std::unique_lock lock(mutex_);
  shutting_down_ = true;
  for (const Thread& thread : idle_) thread->wake.Notify();
  progress_.WaitFor(lock, timeout_ms, [this] { return thread_count_ == 0; });
}

// The thread that was idle last is used first, so that the others can retire.
Workers::Thread Workers::Assign(const std::shared_ptr<Job>& job) {
  Thread thread;
  if (idle_.empty()) {
    thread = Spawn();
    if (!thread) return nullptr;
  } else {
    thread = std::move(idle_.back());
    idle_.pop_back();
  }
  thread->job = job;
  job->thread = thread.get();
  return thread;
}

Workers::Thread Workers::Spawn() {
  if (thread_count_ == kMaxThreads) return nullptr;
  const Thread thread = std::make_shared<WorkerThread>();
  thread->workers = shared_from_this();
  thread->self = thread;
  const std::optional<pthread_t> handle = StartThread(ThreadMain, thread.get());
  if (!handle) {
    thread->self.reset();
    return nullptr;
  }
  pthread_detach(*handle);
  thread_count_++;
  return thread;
}

void* Workers::ThreadMain(void* argument) {
  prctl(PR_SET_NAME, "devnode");
  const Thread thread = std::move(static_cast<WorkerThread*>(argument)->self);
  const std::shared_ptr<Workers> workers = std::move(thread->workers);
  workers->Serve(thread);
  return nullptr;
}

void Workers::Serve(const Thread& thread) {
  BounceBuffer bounce;
  std::unique_lock lock(mutex_);
  thread->tid = syscall(SYS_gettid);
  if (thread->job->cancelled) thread->interruption.emplace(thread->tid);

  while (thread->job) {
    const std::shared_ptr<Job> job = std::move(thread->job);
    lock.unlock();
    const int64_t start_ns = NowNs();
    job->result = job->work(*job, bounce);
    // If the device was closed meanwhile, this closes the fd, which may sleep: hence no lock.
    // The queue is keyed by the descriptor's address, so that is kept from reuse until it ends.
    const std::weak_ptr<Descriptor> address = job->descriptor;
    job->descriptor.reset();
    LockBriefly(lock);

    thread->interruption.reset();
    Finish(*job);
    if (job->place == Place::kQueue) thread->job = NextInQueue(job->queue_key);
    if (thread->job) {
      thread->job->thread = thread.get();
    } else {
      idle_.push_back(thread);
    }
    thread->is_assigned = false;
    const bool spins = !thread->job && spin_.OnIdle(NowNs() - start_ns);
    UnlockAndAnnounce(lock);
    const bool got_job = spins && spin_.Until(thread->is_assigned);
    LockBriefly(lock);
    if (spins) spin_.OnSpun(got_job);
    thread->wake.WaitFor(lock, kIdleMs, [&] { return thread->job || shutting_down_; });
  }

  idle_.erase(std::find(idle_.begin(), idle_.end(), thread));
  thread_count_--;
  progress_.Notify();
}

// Returns the job that holds the queue next, or ends the queue.
std::shared_ptr<Job> Workers::NextInQueue(const void* key) {
  const auto queue = queues_.find(key);
  if (queue->second.empty()) {
    queues_.erase(queue);
    return nullptr;
  }
  std::shared_ptr<Job> job = std::move(queue->second.front());
  queue->second.pop_front();
  return job;
}

void Workers::Finish(Job& job) {
  job.finished = true;
  unannounced_ |= finished_.empty();
  finished_.push_back(job.id);
}

void Workers::UnlockAndAnnounce(std::unique_lock<std::mutex>& lock) {
  const bool announce = std::exchange(unannounced_, false);
  if (announce && wake_fd_ >= 0) eventfd_write(wake_fd_, 1);
  lock.unlock();
  if (!announce) return;
  progress_.Notify();
  std::lock_guard announce_lock(announce_mutex_);
  if (on_finished_) on_finished_();
  has_announced_ = true;
}

}  // namespace devnode

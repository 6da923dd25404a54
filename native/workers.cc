#include "workers.h"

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
};

// Moves a job that has had its turn in the descriptor's queue on to its lane, or to a thread.
static void LeaveQueue(Job& job) {
  job.place = job.lane != 0 ? Place::kQueue : Place::kThread;
  job.queue.second = job.lane;
}

int Workers::Submit(const std::shared_ptr<Job>& job, Place place) {
  std::unique_lock lock(mutex_);
  job->place = place;
  job->queue = {job->descriptor.get(), 0};
  if (place == Place::kAfterQueue && queues_.count(job->queue) == 0) LeaveQueue(*job);
  Thread thread;
  const int error = Admit(job, thread);
  lock.unlock();
  if (thread) thread->wake.Notify();
  return error;
}

// Puts the job in line, or gives it a `thread`, which the caller has to wake.
int Workers::Admit(const std::shared_ptr<Job>& job, Thread& thread) {
  const bool queues = job->place == Place::kQueue || job->place == Place::kAfterQueue;
  if (const auto busy = queues_.find(job->queue); queues && busy != queues_.end()) {
    job->position = busy->second.insert(busy->second.end(), job);
    return 0;
  }
  if (queues) queues_[job->queue];
  thread = Assign(job);
  if (queues && !thread) queues_.erase(job->queue);
  return thread ? 0 : kNoThread;
}

bool Workers::Cancel(Job& job) {
  std::unique_lock lock(mutex_);
  if (job.finished) return true;
  job.cancelled = true;
  if (job.thread == nullptr) {
    queues_[job.queue].erase(job.position);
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

bool Workers::IsFinished(const Job& job) {
  std::lock_guard lock(mutex_);
  return job.finished;
}

size_t Workers::TakeFinished(uint32_t* words, size_t capacity, int timeout_ms) {
  std::unique_lock lock(mutex_);
  if (timeout_ms > 0) progress_.WaitFor(lock, timeout_ms, [this] { return !finished_.empty(); });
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
  Frame frame;
  std::unique_lock lock(mutex_);
  thread->tid = syscall(SYS_gettid);
  if (thread->job->cancelled) thread->interruption.emplace(thread->tid);

  while (thread->job) {
    const std::shared_ptr<Job> job = std::move(thread->job);
    lock.unlock();
    job->result = job->work(*job, frame);
    // If the device was closed meanwhile, this closes the fd, which may sleep: hence no lock.
    // The queue is keyed by the descriptor's address, so that is kept from reuse until it ends.
    const std::weak_ptr<Descriptor> address = job->descriptor;
    job->descriptor.reset();
    lock.lock();

    thread->interruption.reset();
    const bool retires = job->place == Place::kLastOnThread && job->result <= 0;
    Finish(*job);
    if (job->place == Place::kQueue) thread->job = NextInQueue(job->queue);
    if (thread->job) {
      thread->job->thread = thread.get();
    } else {
      idle_.push_back(thread);
    }
    UnlockAndAnnounce(lock);
    lock.lock();
    if (!thread->job && !retires) {
      thread->wake.WaitFor(lock, kIdleMs, [&] { return thread->job || shutting_down_; });
    }
  }

  idle_.erase(std::find(idle_.begin(), idle_.end(), thread));
  thread_count_--;
  progress_.Notify();
}

// Gives the job that holds the queue next, or ends the queue.
std::shared_ptr<Job> Workers::NextInQueue(Job::QueueKey queue) {
  auto& waiting = queues_[queue];
  while (!waiting.empty()) {
    std::shared_ptr<Job> job = std::move(waiting.front());
    waiting.pop_front();
    if (job->place == Place::kQueue) return job;
    LeaveQueue(*job);
    Thread thread;
    if (Admit(job, thread) != 0) {
      job->result = kNoThread;
      job->descriptor.reset();
      Finish(*job);
    }
    if (thread) thread->wake.Notify();
  }
  queues_.erase(queue);
  return nullptr;
}

void Workers::Finish(Job& job) {
  job.finished = true;
  unannounced_ |= finished_.empty();
  finished_.push_back(job.id);
}

void Workers::UnlockAndAnnounce(std::unique_lock<std::mutex>& lock) {
  const bool announce = std::exchange(unannounced_, false);
  lock.unlock();
  if (!announce) return;
  progress_.Notify();
  std::lock_guard announce_lock(announce_mutex_);
  if (on_finished_) on_finished_();
}

}  // namespace devnode

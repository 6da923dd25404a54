#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>

#include "bounce_buffer.h"
#include "descriptor.h"

namespace devnode {

// Where a job runs. lib/core/backend/kernel/addon.ts has the same numbers.
enum class Place {
  kInline,  // On the calling thread, at once.
  kThread,  // On a thread of its own.
  kQueue,   // In its descriptor's queue: one job at a time, in order.
};

// The result of a job that was cancelled before it made its system call. It is no errno.
constexpr int kNotStarted = -4097;

inline constexpr std::atomic<bool> kNeverCancelled{false};

// A system call that may sleep, with everything that it touches.
struct Job {
  // Returns a result or negative errno.
  using Work = std::function<int64_t(Job&, BounceBuffer&)>;
  using Queue = std::list<std::shared_ptr<Job>>;

  Job(std::shared_ptr<Descriptor> borrowed, Bytes payload, Work to_do)
      : descriptor(std::move(borrowed)), bytes(std::move(payload)), work(std::move(to_do)) {}

  int fd() const { return descriptor->fd(); }

  // Makes a call that is safe to repeat, again after each EINTR that is not a cancellation.
  template <typename SystemCall>
  int64_t Retry(SystemCall call) {
    int64_t outcome = kNotStarted;
    while ((outcome == kNotStarted || outcome == -EINTR) && !cancelled) outcome = OrErrno(call());
    return outcome;
  }

  // After a call that failed or moved nothing, tells JavaScript whether the file has hung up. It
  // cannot ask for itself, since the driver's poll method may sleep.
  void ReportState() {
    if (descriptor->watch && !cancelled) descriptor->watch->ReportState();
  }

  std::shared_ptr<Descriptor> descriptor;  // Given up before the job counts as finished.
  Bytes bytes;                             // Input, output or both.
  Work work;
  UniqueFd opened;  // A new fd, which is closed again unless the result is collected.
  std::shared_ptr<class Sampler> sampler;  // If that is its work.
  uint32_t id = 0;
  int64_t result = kNotStarted;
  std::atomic<bool> cancelled{false};
  std::atomic<bool> finished{false};  // From then on, only the owner may touch the job.

  // The rest belongs to Workers, under its mutex.
  Place place = Place::kInline;
  const void* queue_key = nullptr;
  Queue::iterator position;  // While it waits there.
  struct WorkerThread* thread = nullptr;
};

}  // namespace devnode

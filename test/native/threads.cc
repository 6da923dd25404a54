// Drives Workers, Descriptor, batches and samplers as Node.js does, for ThreadSanitizer, under
// which Node.js itself is not built to run. Each owner thread stands for an environment.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <map>
#include <random>
#include <thread>

#include "ioctl_batch.h"
#include "sampler.h"
#include "workers.h"

#define CHECK(condition)                                                \
  if (!(condition)) {                                                   \
    std::fprintf(stderr, "line %d failed: %s\n", __LINE__, #condition); \
    std::_Exit(1);                                                      \
  }

namespace devnode {
namespace {

constexpr int kOwners = 3, kEnvironments = 12, kSteps = 600, kPatienceMs = 60'000;

// Both ends of a pipe. Its queue's jobs touch `last_in_queue` with no lock of their own.
struct Pipe {
  Pipe() {
    int fds[2];
    CHECK(pipe2(fds, O_CLOEXEC) == 0);
    reader = std::make_shared<Descriptor>(UniqueFd(fds[0]));
    writer = std::make_shared<Descriptor>(UniqueFd(fds[1]));
  }
  std::shared_ptr<Descriptor> reader, writer;
  std::shared_ptr<uint32_t> last_in_queue = std::make_shared<uint32_t>(0);
};

struct CountBatch {
  BatchHeader header = {0, sizeof(CountBatch), 0, 0};
  CallHeader call = {FIONREAD, 0, sizeof(int), 16, 0, 0, 0};
  int data[4] = {};
};

template <typename T>
Span SpanOf(T& value) {
  return {reinterpret_cast<uint8_t*>(&value), sizeof value};
}

class Environment {
 public:
  explicit Environment(unsigned seed) : random_(seed) {}

  void Step() {
    Pipe& pipe = pipes_[Below(std::size(pipes_))];
    switch (Below(10)) {
      case 0:
        return StartRead(pipe);
      case 1:
        CHECK(write(pipe.writer->fd(), "x", 1) == 1);
        return;
      case 2:
      case 3:
        return StartBatch(pipe);
      case 4:
        return Below(4) == 0 ? StartSampler(pipe) : TakeSamples();
      case 5:
        pipe.reader->Claim(&Descriptor::Claims::flock);
        return Start(Place::kThread, pipe, {}, [](Job& job, BounceBuffer&) {
          return job.Retry([&] { return flock(job.fd(), LOCK_EX); });
        });
      case 6:
        if (!jobs_.empty())
          workers_->Cancel(*std::next(jobs_.begin(), Below(jobs_.size()))->second);
        return;
      case 7:
        // The last job that borrows it closes it.
        if (Below(8) == 0) pipe = Pipe();
        return;
      default:
        Collect(0);
    }
  }

  // Ends as a close does, which waits for each job, or as a terminated Worker, which does not.
  void End(bool orderly) {
    for (auto job = jobs_.rbegin(); job != jobs_.rend(); ++job) workers_->Cancel(*job->second);
    while (orderly && !jobs_.empty()) CHECK(Collect(kPatienceMs) > 0);
    workers_->Shutdown(orderly ? kPatienceMs : 0);
    // Nothing may call back after the shutdown, so this needs no lock.
    announcements_ = -1;
  }

  std::weak_ptr<Workers> workers() const { return workers_; }

 private:
  size_t Below(size_t limit) { return random_() % limit; }

  void Start(Place place, Pipe& pipe, Bytes bytes, Job::Work work) {
    const auto job = std::make_shared<Job>(pipe.reader, std::move(bytes), std::move(work));
    jobs_[job->id = ++last_id_] = job;
    CHECK(workers_->Submit(job, place) == 0);
  }

  void StartRead(Pipe& pipe) {
    Start(Place::kThread, pipe, Bytes(1), [](Job& job, BounceBuffer&) {
      const BlockingMode::ScopedBlockingMode blocking(job.descriptor->mode);
      int64_t count = -EAGAIN;
      while (count == -EAGAIN)
        count = job.Retry([&] { return read(job.fd(), job.bytes.data(), 1); });
      job.bytes.Truncate(std::max<int64_t>(count, 0));
      return count;
    });
  }

  void StartBatch(Pipe& pipe) {
    CountBatch batch;
    const Span span = SpanOf(batch);
    CHECK(IsValidBatch(span));
    Start(Place::kQueue, pipe, Bytes(span),
          [last = pipe.last_in_queue](Job& job, BounceBuffer& bounce) {
            CHECK(std::exchange(*last, job.id) < job.id);
            FairLock::Ticket ticket(job.descriptor->ioctl_lock);
            ticket.Join();
            if (!ticket.Await(job.cancelled)) return kNotStarted;
            const BlockingMode::ScopedIoctl mode(job.descriptor->mode);
            RunBatch(job.bytes.data(), job.fd(), bounce, job.cancelled);
            return reinterpret_cast<BatchHeader*>(job.bytes.data())->error;
          });
  }

  void StartSampler(Pipe& pipe) {
    CountBatch batch;
    uint32_t part[] = {offsetof(CountBatch, data), sizeof(int)};
    SamplePlan plan = {50'000, 2, 3, 40, 0, NAN, 0};
    sampler_ = Sampler::Create(SpanOf(batch), SpanOf(part), SpanOf(plan), [](uint32_t) {});
    CHECK(sampler_);
    Start(
        Place::kThread, pipe, Bytes(SpanOf(batch)),
        [sampler = sampler_](Job& job, BounceBuffer& bounce) { return sampler->Run(job, bounce); });
  }

  void TakeSamples() {
    if (!sampler_) return;
    sampler_->SetPaused(Below(4) == 0);
    CHECK(sampler_->Take(Bytes(sampler_->block_bytes()).data()) <= 2);
  }

  size_t Collect(int timeout_ms) {
    uint32_t ids[16];
    workers_->Wait(timeout_ms, Below(2) ? never_ready_.reader->fd() : -1);
    const size_t count = workers_->TakeFinished(ids, std::size(ids));
    for (size_t i = 0; i < count; i++) {
      const auto entry = jobs_.extract(ids[i]);
      CHECK(!entry.empty());
      const Job& job = *entry.mapped();
      CHECK(job.finished && !job.descriptor);
      CHECK(job.result >= 0 ||
            ((job.result == -EINTR || job.result == kNotStarted) && job.cancelled));
      if (job.result == 1) CHECK(job.bytes.size() == 1 && job.bytes.data()[0] == 'x');
    }
    return count;
  }

  std::minstd_rand random_;
  int announcements_ = 0;
  const std::shared_ptr<Workers> workers_ = std::make_shared<Workers>([this] { announcements_++; });
  Pipe pipes_[4], never_ready_;
  std::map<uint32_t, std::shared_ptr<Job>> jobs_;
  std::shared_ptr<Sampler> sampler_;
  uint32_t last_id_ = 0;
};

void Own(unsigned owner) {
  for (unsigned round = 0; round < kEnvironments; round++) {
    auto environment = std::make_unique<Environment>(1 + owner * kEnvironments + round);
    for (int step = 0; step < kSteps; step++) environment->Step();
    environment->End(round % 2 == 0);
    const std::weak_ptr<Workers> workers = environment->workers();
    environment.reset();
    for (int ms = 0; !workers.expired(); ms++) {
      CHECK(ms < kPatienceMs);
      usleep(1000);
    }
  }
}

}  // namespace
}  // namespace devnode

int main() {
  using namespace devnode;
  std::vector<std::thread> owners;
  for (unsigned owner = 0; owner < kOwners; owner++) owners.emplace_back(Own, owner);
  for (std::thread& owner : owners) owner.join();
  std::printf("threads: %d steps passed\n", kOwners * kEnvironments * kSteps);
}

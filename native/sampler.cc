#include "sampler.h"

#include <sched.h>
#include <sys/prctl.h>

#include <algorithm>
#include <cmath>

#include "ioctl_batch.h"
#include "spin.h"

namespace devnode {
namespace {

constexpr int64_t kSecondNs = 1'000'000'000;

// Returns false if it was cancelled first.
bool SleepUntil(int64_t time_ns, const std::atomic<bool>& cancelled) {
  timespec time = {};
  time.tv_sec = time_ns / kSecondNs;
  time.tv_nsec = time_ns % kSecondNs;
  while (!cancelled && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr) != 0) {
  }
  return !cancelled;
}

// While it exists, this thread is woken as punctually as it may be. It is one of a pool.
class ScopedRealtime {
 public:
  explicit ScopedRealtime(int priority) : slack_ns_(prctl(PR_GET_TIMERSLACK)) {
    prctl(PR_SET_TIMERSLACK, 1);
    if (priority == 0) return;
    pthread_getschedparam(pthread_self(), &policy_, &parameters_);
    sched_param wanted = {};
    wanted.sched_priority = priority;
    error = pthread_setschedparam(pthread_self(), SCHED_FIFO, &wanted);
  }
  ScopedRealtime(const ScopedRealtime&) = delete;
  ScopedRealtime& operator=(const ScopedRealtime&) = delete;
  ~ScopedRealtime() {
    if (policy_ >= 0) pthread_setschedparam(pthread_self(), policy_, &parameters_);
    prctl(PR_SET_TIMERSLACK, slack_ns_);
  }

  int error = 0;

 private:
  const long slack_ns_;
  int policy_ = -1;
  sched_param parameters_ = {};
};

bool IsWithin(double value, double least, double most) { return value >= least && value <= most; }

}  // namespace

std::shared_ptr<Sampler> Sampler::Create(Span batch, Span parts, Span plan,
                                         std::function<void(uint32_t)> on_block) {
  constexpr double kMostBytes = 256 << 20;
  if (plan.size != sizeof plan_ || parts.size % sizeof(Part) != 0) return nullptr;
  if (batch.size < sizeof(BatchHeader) + sizeof(CallHeader)) return nullptr;
  auto sampler = std::make_shared<Sampler>();
  std::memcpy(&sampler->plan_, plan.data, plan.size);
  double sample_bytes = 0;
  for (size_t at = 0; at < parts.size; at += sizeof(Part)) {
    Part& part = sampler->parts_.emplace_back();
    std::memcpy(&part, parts.data + at, sizeof part);
    if (uint64_t{part.offset} + part.size > batch.size) return nullptr;
    sample_bytes += part.size;
  }
  const SamplePlan& p = sampler->plan_;
  if (!IsWithin(p.period_ns, 100, 1e15) || !IsWithin(p.priority, 0, 99) ||
      !(p.block_size >= 1 && p.most_blocks >= 1) ||
      !(p.most_blocks * p.block_size * (sample_bytes + sizeof(int64_t)) <= kMostBytes)) {
    return nullptr;
  }
  sampler->block_size_ = p.block_size;
  sampler->sample_bytes_ = sample_bytes;
  sampler->on_block_ = std::move(on_block);
  return sampler;
}

int64_t Sampler::Run(Job& job, BounceBuffer& bounce) {
  const ScopedRealtime realtime(plan_.priority);
  if (realtime.error != 0) return -realtime.error;
  BatchHeader& header = *reinterpret_cast<BatchHeader*>(job.bytes.data());
  job_id_ = job.id;
  try {
    Repeat(job, bounce);
    if (filling_.count > 0) Publish();
  } catch (const std::bad_alloc&) {
    return -ENOMEM;
  }
  if (header.error != 0) job.ReportState();
  return 0;
}

void Sampler::Repeat(Job& job, BounceBuffer& bounce) {
  uint8_t* const batch = job.bytes.data();
  BatchHeader& header = *reinterpret_cast<BatchHeader*>(batch);
  const CallHeader& call = *reinterpret_cast<CallHeader*>(batch + sizeof header);
  header.error = 0;
  const Bytes original(job.bytes.span());
  const int64_t start_ns = NowNs();
  int64_t period = 0;
  FairLock uncontested;
  for (double taken = 0; taken < plan_.count; period++) {
    if (!SleepUntil(start_ns + static_cast<int64_t>(period * plan_.period_ns), job.cancelled))
      break;
    FairLock::Ticket ticket(plan_.waits != 0 ? uncontested : job.descriptor->ioctl_lock);
    if (!AwaitTurn(ticket, job.cancelled)) break;
    const BlockingMode::ScopedIoctl mode(job.descriptor->mode);
    std::memcpy(batch, original.data(), original.size());
    const int64_t now_ns = NowNs();
    RunBatch(batch, job.fd(), bounce, job.cancelled);
    // Periods that have gone by are counted, and not made up for in a burst.
    const int64_t due = std::max<int64_t>(period, (now_ns - start_ns) / plan_.period_ns);
    filling_.header.missed += due - std::exchange(period, due);
    if (header.error == -EINTR) {
      // It is a cancellation, or the process was stopped and continued.
      header.error = 0;
      filling_.header.missed += !job.cancelled;
      continue;
    }
    if (header.error == 0 && !std::isnan(plan_.expected_status) &&
        call.status != plan_.expected_status) {
      header.completed = 0;
      header.error = -EIO;
    }
    if (header.error != 0) break;
    Keep(batch, now_ns);
    taken++;
  }
}

bool Sampler::AwaitTurn(FairLock::Ticket& ticket, const std::atomic<bool>& cancelled) {
  std::unique_lock lock(mutex_);
  if (paused_) {
    due_ = &ticket;
  } else {
    ticket.Join();
  }
  lock.unlock();
  const bool has_turn = ticket.Await(cancelled);
  lock.lock();
  due_ = nullptr;
  return has_turn;
}

void Sampler::SetPaused(bool paused) {
  std::lock_guard lock(mutex_);
  paused_ = paused;
  if (!paused && due_ != nullptr) std::exchange(due_, nullptr)->Join();
}

void Sampler::Keep(const uint8_t* batch, int64_t timestamp_ns) {
  if (filling_.count == 0) filling_.bytes = Bytes(block_bytes());
  uint8_t* const block = filling_.bytes.data();
  std::memcpy(block + sizeof(BlockHeader) + filling_.count * sizeof timestamp_ns, &timestamp_ns,
              sizeof timestamp_ns);
  uint8_t* sample = block + data_offset() + filling_.count * sample_bytes_;
  for (const Part& part : parts_) sample = std::copy_n(batch + part.offset, part.size, sample);
  if (++filling_.count == block_size_) Publish();
}

void Sampler::Publish() {
  std::unique_lock lock(mutex_);
  ready_.push_back(std::exchange(filling_, {}));
  if (ready_.size() > plan_.most_blocks) {
    const Block& lost = ready_[0];
    ready_[1].header.missed += lost.header.missed;
    ready_[1].header.dropped += lost.header.dropped + lost.count;
    ready_.pop_front();
  }
  const bool is_first = ready_.size() == 1;
  lock.unlock();
  if (is_first) on_block_(job_id_);
}

size_t Sampler::Take(uint8_t* output) {
  std::unique_lock lock(mutex_);
  if (ready_.empty() || output == nullptr) return ready_.empty() ? 0 : ready_.front().count;
  const Block block = std::move(ready_.front());
  ready_.pop_front();
  lock.unlock();
  const auto copy = [&](size_t offset, size_t size) {
    std::memcpy(output + offset, block.bytes.data() + offset, size);
  };
  std::memcpy(output, &block.header, sizeof block.header);
  copy(sizeof block.header, block.count * sizeof(int64_t));
  copy(data_offset(), block.count * sample_bytes_);
  return block.count;
}

}  // namespace devnode

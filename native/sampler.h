#pragma once

#include <deque>
#include <vector>

#include "job.h"

namespace devnode {

// Reported with the id of a sampler's job when a block is ready. No poll event has this bit.
constexpr uint32_t kSampled = 1 << 24;

// lib/core/device/ioctl/sample-plan.ts has the same fields in the same order.
struct SamplePlan {
  double period_ns;
  double block_size;       // In samples.
  double most_blocks;      // That may wait for the reader. The oldest makes way.
  double count;            // The samples to take in all, or infinity.
  double priority;         // For SCHED_FIFO, or 0.
  double expected_status;  // What each run has to return, or NaN.
  double waits;            // Not 0 if a run waits for an event, and so takes no turn.
};

// Repeats a batch of one call against absolute deadlines, and keeps what each run received.
class Sampler {
 public:
  // A block starts with this. Then come a 64-bit timestamp for each sample that it has room for,
  // and then the samples.
  struct BlockHeader {
    double missed;
    double dropped;
  };

  // Null if the parts do not lie in the batch, or the plan is out of range. `on_block` is called
  // on the sampler's thread, with its job's id.
  static std::shared_ptr<Sampler> Create(Span batch, Span parts, Span plan,
                                         std::function<void(uint32_t)> on_block);

  // The work of a job whose bytes are the batch. They end up as the last run left them. Returns 0,
  // or negative errno if the priority is refused.
  int64_t Run(Job& job, BounceBuffer& bounce);

  // A run that comes due during a pause waits. It joins the line for the driver as the pause ends,
  // so that one pause straight after another does not starve it.
  void SetPaused(bool paused);

  // Moves the oldest block to `output`, or leaves it if that is null. Returns its count, or 0.
  size_t Take(uint8_t* output);

  size_t block_bytes() const { return data_offset() + block_size_ * sample_bytes_; }

 private:
  struct Part {
    uint32_t offset;
    uint32_t size;
  };
  struct Block {
    BlockHeader header = {};
    size_t count = 0;
    Bytes bytes;
  };

  size_t data_offset() const { return sizeof(BlockHeader) + block_size_ * sizeof(int64_t); }
  void Repeat(Job& job, BounceBuffer& bounce);
  bool AwaitTurn(FairLock::Ticket& ticket, const std::atomic<bool>& cancelled);
  void Keep(const uint8_t* batch, int64_t timestamp_ns);
  void Publish();

  SamplePlan plan_;
  std::vector<Part> parts_;
  size_t block_size_ = 0;
  size_t sample_bytes_ = 0;
  std::function<void(uint32_t)> on_block_;
  uint32_t job_id_ = 0;
  Block filling_;

  std::mutex mutex_;
  std::deque<Block> ready_;
  bool paused_ = false;
  FairLock::Ticket* due_ = nullptr;
};

}  // namespace devnode

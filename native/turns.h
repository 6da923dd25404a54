#pragma once

#include <atomic>
#include <list>

#include "condition.h"

namespace devnode {

// Lets a descriptor's queue and its samplers into the driver one at a time, in the order they came.
class Turns {
 public:
  class Turn {
   public:
    // Waits until it is the first, or until `cancelled` is set. Null `turns` means no waiting.
    Turn(Turns* turns, const std::atomic<bool>& cancelled) : turns_(turns) {
      if (turns_ == nullptr) return;
      constexpr int kCheckMs = 5;
      std::unique_lock lock(turns_->mutex_);
      place_ = turns_->line_.insert(turns_->line_.end(), this);
      const auto is_over = [&] { return turns_->line_.front() == this || cancelled; };
      while (!is_over()) turns_->moved_.WaitFor(lock, kCheckMs, is_over);
    }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      if (turns_ == nullptr) return;
      std::lock_guard lock(turns_->mutex_);
      turns_->line_.erase(place_);
      turns_->moved_.NotifyAll();
    }

   private:
    Turns* const turns_;
    std::list<Turn*>::iterator place_;
  };

 private:
  std::mutex mutex_;
  std::list<Turn*> line_;
  Condition moved_;
};

}  // namespace devnode

#pragma once

#include <atomic>
#include <list>

#include "condition.h"

namespace devnode {

// A lock that threads get in the order they came, and for which they can give up waiting.
class FairLock {
 public:
  // One place in the line. It holds the lock once it is first, until it is destroyed.
  class Ticket {
   public:
    explicit Ticket(FairLock& lock) : lock_(lock) {}
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;

    ~Ticket() {
      std::lock_guard guard(lock_.mutex_);
      if (!has_joined_) return;
      lock_.line_.erase(place_);
      if (!lock_.line_.empty()) lock_.line_.front()->is_first_.Notify();
    }

    // Any thread may call this, once.
    void Join() {
      std::lock_guard guard(lock_.mutex_);
      place_ = lock_.line_.insert(lock_.line_.end(), this);
      has_joined_ = true;
      if (IsFirst()) is_first_.Notify();
    }

    // Returns false if `cancelled` was set first.
    bool Await(const std::atomic<bool>& cancelled) {
      constexpr int kCheckMs = 10;
      std::unique_lock guard(lock_.mutex_);
      while (!is_first_.WaitFor(guard, kCheckMs, [&] { return IsFirst() || cancelled; })) {
      }
      return !cancelled;
    }

   private:
    bool IsFirst() const { return has_joined_ && lock_.line_.front() == this; }

    FairLock& lock_;
    bool has_joined_ = false;
    std::list<Ticket*>::iterator place_;
    Condition is_first_;
  };

 private:
  std::mutex mutex_;
  std::list<Ticket*> line_;
};

}  // namespace devnode

#pragma once

#include <pthread.h>

#include <optional>
#include <unordered_map>

#include "loop_handle.h"
#include "unique_fd.h"

namespace devnode {

// Reports readiness from an epoll fd of our own, which the environment's loop watches. uv_poll on
// the devices themselves would turn POLLERR into EBADF and stop watching.
//
// Events are edge-triggered: a driver that reports POLLERR for ever wakes the loop once, and a
// steady stream of reads needs no epoll_ctl. The epoll fd exists only while it watches something.
//
// Without a loop, a thread waits on the epoll fd, and the callback is called on that thread.
class Reactor {
 public:
  using Callback = std::function<void(uint32_t id, uint32_t events)>;

  Reactor(uv_loop_t* loop, Callback on_ready) : loop_(loop), on_ready_(std::move(on_ready)) {}

  // Starts watching or changes the events. Returns 0 or negative errno: -EPERM if there is no poll.
  int Watch(uint32_t id, int fd, uint32_t events);
  void Forget(uint32_t id, int fd);
  void Close();

  // The epoll fd if it is the loop that waits on it, and otherwise -1.
  int polled_fd() const { return loop_ != nullptr ? epoll_.get() : -1; }
  // Passes on the events that have come. Returns false once the thread has been told to stop.
  bool Dispatch(int timeout_ms, const Callback& on_ready);

 private:
  int Open();
  int StartThread();

  uv_loop_t* const loop_;
  const Callback on_ready_;
  std::unordered_map<uint32_t, uint32_t> watched_;  // The events of each id.
  UniqueFd epoll_;
  LoopHandle<uv_poll_t> poll_;
  UniqueFd stop_;
  std::optional<pthread_t> thread_;
};

}  // namespace devnode

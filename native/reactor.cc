#include "reactor.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#include "interrupt.h"

namespace devnode {

int Reactor::Watch(uint32_t id, int fd, uint32_t events) {
  if (const int error = epoll_ ? 0 : Open(); error != 0) return error;
  epoll_event event = {};
  event.events = events | EPOLLMSG | EPOLLET;  // PollFile says why.
  event.data.u32 = id;
  const auto [entry, is_new] = watched_.try_emplace(id, events);
  // Only EPOLL_CTL_ADD joins a driver's wait queues, and a driver may offer none until it has been
  // set up (tun), or only those of the events asked for. So asking for more starts afresh.
  const bool widens = (events & ~std::exchange(entry->second, events)) != 0;
  if (widens) epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
  const int operation = is_new || widens ? EPOLL_CTL_ADD : EPOLL_CTL_MOD;
  const int error = OrErrno(epoll_ctl(epoll_.get(), operation, fd, &event));
  if (error != 0) Forget(id, fd);
  return error;
}

void Reactor::Forget(uint32_t id, int fd) {
  if (watched_.erase(id) == 0) return;
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
  if (watched_.empty()) Close();
}

void Reactor::Close() {
  watched_.clear();
  poll_.Close();
  if (thread_) {
    eventfd_write(stop_.get(), 1);
    pthread_join(*std::exchange(thread_, std::nullopt), nullptr);
  }
  stop_.Close();
  epoll_.Close();
}

int Reactor::Open() {
  UniqueFd epoll(epoll_create1(EPOLL_CLOEXEC));
  if (!epoll) return -errno;
  if (loop_ == nullptr) {
    epoll_ = std::move(epoll);
    const int error = StartThread();
    if (error != 0) Close();
    return error;
  }
  const int error =
      poll_.Open(this, [&](uv_poll_t* handle) { return uv_poll_init(loop_, handle, epoll.get()); });
  if (error != 0) return error;
  epoll_ = std::move(epoll);
  return uv_poll_start(poll_.get(), UV_READABLE, [](uv_poll_t* handle, int, int) {
    Reactor& reactor = *static_cast<Reactor*>(handle->data);
    reactor.Dispatch(0, reactor.on_ready_);
  });
}

int Reactor::StartThread() {
  stop_ = UniqueFd(eventfd(0, EFD_CLOEXEC));
  epoll_event event = {};
  event.events = EPOLLIN;
  if (!stop_ || epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, stop_.get(), &event) != 0) return -errno;
  const auto main = [](void* self) -> void* {
    prctl(PR_SET_NAME, "devnode-poll");
    Reactor& reactor = *static_cast<Reactor*>(self);
    while (reactor.Dispatch(-1, reactor.on_ready_)) {
    }
    return nullptr;
  };
  thread_ = devnode::StartThread(main, this);
  return thread_ ? 0 : -EAGAIN;
}

// What does not fit keeps the epoll fd readable, and comes in the loop's next turn.
bool Reactor::Dispatch(int timeout_ms, const Callback& on_ready) {
  constexpr int kBatch = 128;
  epoll_event events[kBatch];
  const int count = epoll_wait(epoll_.get(), events, kBatch, timeout_ms);
  for (int i = 0; i < count; i++) {
    if (events[i].data.u32 == 0) return false;
    on_ready(events[i].data.u32, events[i].events);
  }
  return true;
}

}  // namespace devnode

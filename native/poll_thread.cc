#include "poll_thread.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#include "interrupt.h"

namespace devnode {

// No driver reports EPOLLMSG, but one that returns an errno for its mask has every high bit set.
// It is always asked for, so that JavaScript can tell the two apart.
int PollFile(int fd, uint32_t events, int timeout_ms) {
  pollfd request = {fd, static_cast<short>(events | EPOLLMSG), 0};
  return poll(&request, 1, timeout_ms) < 0 && errno != EINTR ? -errno : request.revents;
}

PollThread::Watch::~Watch() {
  std::lock_guard lock(thread_->mutex_);
  if (thread_->entries_.erase(id_) != 0) thread_->Control(EPOLL_CTL_DEL, id_, {fd_, 0});
}

int PollThread::Watch::Poll(uint32_t events) {
  // A driver whose poll sleeps most likely does so here, where it holds up no other.
  const int ready = PollFile(fd_, events);
  if (ready < 0 || (ready & events) != 0) return ready;
  const int error = thread_->Arm(id_, fd_, events);
  return error != 0 ? error : ready;
}

void PollThread::Watch::ReportState() {
  const int ready = PollFile(fd_, 0);
  if (ready >= 0) thread_->report_(id_, (ready & EPOLLMSG) != 0 ? 0 : ready & EPOLLHUP);
}

PollThread::~PollThread() {
  if (!thread_) return;
  eventfd_write(stop_.get(), 1);
  pthread_join(*thread_, nullptr);
}

int PollThread::Arm(uint32_t id, int fd, uint32_t events) {
  std::lock_guard lock(mutex_);
  if (!epoll_) epoll_ = UniqueFd(epoll_create1(EPOLL_CLOEXEC));
  if (!epoll_) return -errno;
  const auto [position, is_new] = entries_.try_emplace(id, Entry{fd, 0});
  Entry& entry = position->second;
  if (!is_new && events == 0) {
    entry.events = 0;
    return Control(EPOLL_CTL_MOD, id, entry);
  }
  if (!is_new && (events & ~entry.events) == 0) return 0;
  // As in the reactor, only EPOLL_CTL_ADD joins the driver's wait queues.
  if (!is_new) Control(EPOLL_CTL_DEL, id, entry);
  entry.events |= events;
  const int error = Control(EPOLL_CTL_ADD, id, entry);
  if (error != 0) entries_.erase(id);
  return error != 0 || thread_ ? error : Start();
}

int PollThread::Control(int operation, uint32_t id, const Entry& entry) {
  epoll_event event = {};
  event.events = entry.events | EPOLLMSG | EPOLLET;
  event.data.u32 = id;
  return OrErrno(epoll_ctl(epoll_.get(), operation, entry.fd, &event));
}

int PollThread::Start() {
  stop_ = UniqueFd(eventfd(0, EFD_CLOEXEC));
  if (!stop_) return -errno;
  if (const int error = Control(EPOLL_CTL_ADD, 0, {stop_.get(), EPOLLIN}); error != 0) return error;
  const auto main = [](void* self) -> void* {
    prctl(PR_SET_NAME, "devnode-poll");
    static_cast<PollThread*>(self)->Run();
    return nullptr;
  };
  thread_ = StartThread(main, this);
  return thread_ ? 0 : kNoThread;
}

void PollThread::Run() {
  for (epoll_event event;;) {
    if (epoll_wait(epoll_.get(), &event, 1, -1) != 1) continue;
    const uint32_t id = event.data.u32;
    if (id == 0) return;
    std::lock_guard lock(mutex_);
    const auto position = entries_.find(id);
    if (position == entries_.end()) continue;
    if (Entry& entry = position->second; (entry.events & event.events) != 0) {
      entry.events &= ~event.events;
      Control(EPOLL_CTL_MOD, id, entry);
    }
    report_(id, event.events);
  }
}

}  // namespace devnode

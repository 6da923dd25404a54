#pragma once

#include <pthread.h>

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "unique_fd.h"

namespace devnode {

// The reactor's counterpart for drivers that are not trusted. poll(2), epoll_ctl(2) and
// epoll_wait(2) all call a driver's poll method, which may sleep on a lock that a slow read holds.
// So one thread waits for all such drivers, for as long as any of them is open.
class PollThread {
 public:
  // It is called on any thread.
  using Report = std::function<void(uint32_t id, uint32_t events)>;

  // One watched file. Its calls may sleep, and it has to end before the file is closed.
  class Watch {
   public:
    Watch(std::shared_ptr<PollThread> thread, uint32_t id, int fd)
        : thread_(std::move(thread)), id_(id), fd_(fd) {}
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    // Returns what is ready now, or negative errno: -EPERM if there is no poll. If none of `events`
    // is, each is reported once when it arises. Errors and hang-ups are reported from then on.
    // With no `events`, it stops watching for those of earlier calls.
    int Poll(uint32_t events);
    // Reports whether the file has hung up, so that a call that failed can say why.
    void ReportState();

   private:
    const std::shared_ptr<PollThread> thread_;
    const uint32_t id_;
    const int fd_;
  };

  explicit PollThread(Report report) : report_(std::move(report)) {}
  ~PollThread();

 private:
  struct Entry {
    int fd;
    uint32_t events;
  };

  int Arm(uint32_t id, int fd, uint32_t events);
  int Control(int operation, uint32_t id, const Entry& entry);
  int Start();
  void Run();

  const Report report_;
  std::mutex mutex_;
  std::unordered_map<uint32_t, Entry> entries_;
  UniqueFd epoll_;
  UniqueFd stop_;
  std::optional<pthread_t> thread_;
};

// poll(2) on one file. Returns its events, none if a signal came first, or negative errno.
int PollFile(int fd, uint32_t events, int timeout_ms = 0);

}  // namespace devnode

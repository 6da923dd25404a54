#include "spin.h"

#include <fcntl.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <string>

#include "unique_fd.h"

namespace devnode {
namespace {

// About what the two wake-ups cost on a slow machine.
constexpr int64_t kSpinNs = 80'000;
// The longest that the event loop is held up for a job. One that took half of it counts as quick.
constexpr int64_t kAwaitNs = 20'000;
constexpr int kLeastStreak = 2, kMostPenalty = 512;

std::string ReadStart(const std::string& path) {
  char text[4096];
  const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const ssize_t count = file ? read(file.get(), text, sizeof text) : 0;
  return std::string(text, std::max<ssize_t>(count, 0));
}

// Whether a cgroup, or one above it, allows less than two CPUs. With no quota, its first word is
// "max" in version 2 of cgroups, and -1 in version 1.
bool IsThrottled(const std::string& root, std::string group, bool is_version_1) {
  for (;; group.erase(group.rfind('/'))) {
    const std::string folder = root + group;
    const std::string limits = is_version_1 ? ReadStart(folder + "/cpu.cfs_quota_us") +
                                                  ReadStart(folder + "/cpu.cfs_period_us")
                                            : ReadStart(folder + "/cpu.max");
    char* period = nullptr;
    const long quota = std::strtol(limits.c_str(), &period, 10);
    if (quota > 0 && quota / 2 < std::strtol(period, nullptr, 10)) return true;
    if (group.find('/') == std::string::npos) return false;
  }
}

// A spin pays only if JavaScript runs on another CPU meanwhile, and is not throttled for it.
bool HasTwoCpus() {
  cpu_set_t cpus;
  if (sched_getaffinity(getpid(), sizeof cpus, &cpus) != 0 || CPU_COUNT(&cpus) < 2) return false;
  const std::string groups = "\n" + ReadStart("/proc/self/cgroup");
  for (const char* const key : {"\n0::", ":cpu,cpuacct:", ":cpu:"}) {
    const size_t at = groups.find(key);
    if (at == std::string::npos) continue;
    const size_t start = at + std::strlen(key);
    const std::string group = groups.substr(start, groups.find('\n', start) - start);
    const bool is_version_1 = key[0] == ':';
    if (IsThrottled(is_version_1 ? "/sys/fs/cgroup/cpu" : "/sys/fs/cgroup", group, is_version_1)) {
      return false;
    }
  }
  return true;
}

// `HasTwoCpus`, asked again now and then, since both can change while a program runs.
bool MaySpin(int64_t now_ns) {
  constexpr int64_t kValidNs = 1'000'000'000;
  static std::atomic<int64_t> valid_until_ns{0};
  static std::atomic<bool> may_spin{false};
  if (now_ns >= valid_until_ns) {
    valid_until_ns = now_ns + kValidNs;
    try {
      may_spin = HasTwoCpus();
    } catch (const std::bad_alloc&) {
      may_spin = false;
    }
  }
  return may_spin;
}

// Moves this thread to another of its CPUs, and leaves it free to run on all of them.
void LeaveCpu(int cpu) {
  cpu_set_t all;
  if (sched_getaffinity(0, sizeof all, &all) != 0) return;
  cpu_set_t others = all;
  CPU_CLR(cpu, &others);
  if (sched_setaffinity(0, sizeof others, &others) == 0) sched_setaffinity(0, sizeof all, &all);
}

// Lets the other thread of a core that has two go ahead.
void Relax() {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace

int64_t NowNs() {
  timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * int64_t{1'000'000'000} + now.tv_nsec;
}

bool SpinUntil(const std::atomic<bool>& is_set, int64_t end_ns) {
  while (!is_set && NowNs() < end_ns) Relax();
  return is_set;
}

void LockBriefly(std::unique_lock<std::mutex>& lock) {
  constexpr int kTries = 32, kPauses = 4;
  for (int tries = 0; tries < kTries; tries++) {
    if (lock.try_lock()) return;
    for (int i = 0; i < kPauses; i++) Relax();
  }
  lock.lock();
}

bool Spin::OnIdle(int64_t job_ns) {
  idle_since_ns_ = NowNs();
  was_quick_ = job_ns < kAwaitNs / 2;
  if (is_spinning_ || streak_ < kLeastStreak) return false;
  if (to_skip_ > 0) {
    to_skip_--;
    return false;
  }
  return is_spinning_ = MaySpin(idle_since_ns_);
}

int64_t Spin::OnSubmit() {
  const int64_t now_ns = NowNs();
  submitter_cpu_.store(sched_getcpu(), std::memory_order_relaxed);
  streak_ = now_ns - idle_since_ns_ < kSpinNs ? std::min(streak_ + 1, kLeastStreak) : 0;
  return is_spinning_ && was_quick_ && streak_ > 0 ? now_ns + kAwaitNs : 0;
}

bool Spin::Until(const std::atomic<bool>& is_assigned) const {
  // Here it would only keep JavaScript from running, and the scheduler sees no reason to part two
  // threads that take turns.
  if (const int cpu = sched_getcpu(); cpu >= 0 && cpu == submitter_cpu_) LeaveCpu(cpu);
  return SpinUntil(is_assigned, NowNs() + kSpinNs);
}

void Spin::OnSpun(bool got_job) {
  is_spinning_ = false;
  to_skip_ = got_job ? 0 : penalty_;
  penalty_ = got_job ? penalty_ * 7 / 8 : std::min(penalty_ * 2 + 1, kMostPenalty);
}

}  // namespace devnode

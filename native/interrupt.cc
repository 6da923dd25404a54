#include "interrupt.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>
#include <initializer_list>

namespace devnode {
namespace {

void DoNothing(int) {}

bool Claim(int signal) {
  struct sigaction action = {};
  if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return false;
  action = {};
  action.sa_handler = DoNothing;  // No SA_RESTART: ending the call is the whole purpose.
  return sigaction(signal, &action, nullptr) == 0;
}

// Libraries take real-time signals from either end of the range, so the search starts inside it.
int ClaimSignal() {
  const int count = SIGRTMAX - SIGRTMIN + 1;
  for (int i = 0; i < count; i++) {
    const int candidate = SIGRTMIN + (count / 2 + i) % count;
    if (Claim(candidate)) return candidate;
  }
  return 0;
}

int InterruptSignal() {
  static const int signal = ClaimSignal();
  return signal;
}

// The kernel's own structures. The C libraries disagree on how to name a thread in a sigevent and
// on the width of time_t, and older ones keep the timer calls in a library of their own.
struct KernelSigevent {
  void* value;
  int signal;
  int notify;
  int thread;
  char padding[64];
};
struct KernelItimerspec {
  long interval_seconds, interval_ns, first_seconds, first_ns;
};

#ifndef SYS_timer_settime
#define SYS_timer_settime SYS_timer_settime32
#endif

}  // namespace

sigset_t WorkerSignalMask() {
  sigset_t mask;
  sigfillset(&mask);
  for (int signal : {InterruptSignal(), SIGURG, SIGSEGV, SIGBUS, SIGILL, SIGFPE})
    sigdelset(&mask, signal);
  return mask;
}

Interruption::Interruption(pid_t thread) {
  constexpr int kSigevThreadId = 4;
  constexpr long kRepeatNs = 5'000'000;
  KernelSigevent event = {nullptr, InterruptSignal(), kSigevThreadId, thread, {}};
  if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer_) == 0) {
    KernelItimerspec times = {0, kRepeatNs, 0, 1};
    syscall(SYS_timer_settime, timer_, 0, &times, nullptr);
  } else {
    // Past RLIMIT_SIGPENDING there are no timers and no real-time signals. A standard signal still
    // arrives, and this one means nothing to a process that has not asked for it.
    timer_ = -1;
    [[maybe_unused]] static const bool claimed = Claim(SIGURG);
    syscall(SYS_tgkill, getpid(), thread, SIGURG);
  }
}

Interruption::~Interruption() {
  if (timer_ >= 0) syscall(SYS_timer_delete, timer_);
}

}  // namespace devnode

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

ScopedSignalMask::ScopedSignalMask() {
  sigset_t mask;
  sigfillset(&mask);
  for (int signal : {SIGSEGV, SIGBUS, SIGILL, SIGFPE}) sigdelset(&mask, signal);
  pthread_sigmask(SIG_BLOCK, &mask, &previous_);
}

std::optional<pthread_t> StartThread(void* (*main)(void*), void* argument) {
  constexpr size_t kStackBytes = 256 << 10;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kStackBytes);
  sigset_t interrupting;
  sigemptyset(&interrupting);
  for (int signal : {InterruptSignal(), SIGURG}) sigaddset(&interrupting, signal);

  // A thread inherits its mask, so the application's signals never reach it, even as it starts.
  const ScopedSignalMask signal_mask;
  pthread_sigmask(SIG_UNBLOCK, &interrupting, nullptr);
  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, main, argument);
  pthread_attr_destroy(&attributes);
  return error == 0 ? std::optional(thread) : std::nullopt;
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

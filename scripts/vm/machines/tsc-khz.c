// Prints the frequency of this CPU's time stamp counter, in kHz.

#include <stdio.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

struct moment {
  unsigned long long ticks;
  double ms;
};

// Reads both clocks at once. Of many tries, the quickest was not preempted.
static struct moment now(void) {
  struct moment best = {0, 0};
  unsigned long long least = ~0ULL;
  for (int i = 0; i < 100; i++) {
    struct timespec time;
    const unsigned long long before = __rdtsc();
    clock_gettime(CLOCK_MONOTONIC, &time);
    const unsigned long long took = __rdtsc() - before;
    if (took >= least) continue;
    least = took;
    best = (struct moment){before, time.tv_sec * 1e3 + time.tv_nsec / 1e6};
  }
  return best;
}

int main(void) {
  const struct moment start = now();
  usleep(20000);
  const struct moment end = now();
  printf("%.0f\n", (end.ticks - start.ticks) / (end.ms - start.ms));
  return 0;
}

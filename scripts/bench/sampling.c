// The C contestant of the sampling case: `sampling <seconds>` asks a new pty for its window size at
// 10 kHz on one thread, while the other is busy for 20 ms in every 100. It prints what
// contestants/sampling.js describes.

#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>

static const int64_t kPeriodNs = 100000, kSecondNs = 1000000000;

static int64_t periods, count;
static int64_t* timestamps;
static struct winsize* samples;

static int64_t now_ns(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * kSecondNs + now.tv_nsec;
}

static void sleep_until(int64_t ns) {
  const struct timespec time = {ns / kSecondNs, ns % kSecondNs};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static void* sample(void* fd) {
  prctl(PR_SET_TIMERSLACK, 1);
  const int64_t start = now_ns(CLOCK_MONOTONIC);
  for (int64_t period = 0; period < periods; count++) {
    sleep_until(start + period * kPeriodNs);
    timestamps[count] = now_ns(CLOCK_MONOTONIC);
    if (ioctl(*(int*)fd, TIOCGWINSZ, &samples[count]) != 0) err(1, "ioctl");
    period = (timestamps[count] - start) / kPeriodNs + 1;
  }
  return NULL;
}

int main(int argc, char** argv) {
  if (argc != 2) errx(2, "usage: sampling <seconds>");
  periods = atof(argv[1]) * kSecondNs / kPeriodNs;
  timestamps = calloc(periods, sizeof *timestamps);
  samples = calloc(periods, sizeof *samples);
  int fd = posix_openpt(O_RDWR | O_NOCTTY);
  if (fd < 0 || timestamps == NULL || samples == NULL) err(1, "setting up");

  const int64_t start = now_ns(CLOCK_MONOTONIC), cpu = now_ns(CLOCK_PROCESS_CPUTIME_ID);
  int64_t load = 0;
  pthread_t thread;
  pthread_create(&thread, NULL, sample, &fd);
  for (int64_t at = kSecondNs / 10; at < periods * kPeriodNs; at += kSecondNs / 10) {
    sleep_until(start + at);
    load -= now_ns(CLOCK_THREAD_CPUTIME_ID);
    while (now_ns(CLOCK_MONOTONIC) < start + at + kSecondNs / 50) continue;
    load += now_ns(CLOCK_THREAD_CPUTIME_ID);
  }
  pthread_join(thread, NULL);

  printf("{\"cpuMs\":%f,\"timesNs\":[0", (now_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu - load) / 1e6);
  for (int64_t i = 1; i < count; i++) printf(",%lld", (long long)(timestamps[i] - timestamps[0]));
  puts("]}");
  return 0;
}

// Drives the sample module from C: `check-sample <check>`. A failed check names its line.

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "check.h"
#include "devnode_sample.h"

static void check_buffer(void) {
  char text[8];
  int fd = open_node("/dev/devnode-buffer", O_RDWR);
  FAILS(open("/dev/devnode-buffer", O_RDWR), EBUSY);
  CHECK(write(fd, "hello", 5) == 5 && read(fd, text, 8) == 0);
  CHECK(lseek(fd, -4, SEEK_END) == 1 && read(fd, text, 8) == 4 && !memcmp(text, "ello", 4));
  CHECK(pwrite(fd, "xy", 2, SAMPLE_BUFFER_SIZE - 1) == 1);
  FAILS(pwrite(fd, "x", 1, SAMPLE_BUFFER_SIZE), ENOSPC);
  CHECK(lseek(fd, 1LL << 40, SEEK_SET) == 1LL << 40 && read(fd, text, 8) == 0);
}

static void check_jiffies(void) {
  uint64_t ticks[2] = {0};
  int fd = open_node("/dev/devnode-jiffies", O_RDONLY);
  FAILS(read(fd, ticks, 7), EINVAL);
  CHECK(read(fd, ticks, sizeof ticks) == 8 && ticks[0] > 0);
}

static int events(int fd) {
  struct pollfd entry = {fd, POLLIN | POLLOUT | POLLPRI, 0};
  CHECK(poll(&entry, 1, 0) >= 0);
  return entry.revents;
}

static void check_queue(void) {
  static char bytes[2 * SAMPLE_QUEUE_SIZE];
  int fd = open_node("/dev/devnode-queue", O_RDWR | O_NONBLOCK);
  FAILS(read(fd, bytes, 1), EAGAIN);
  CHECK(events(fd) == POLLOUT);
  set_control("queue/pri", 1);
  CHECK(events(fd) == (POLLOUT | POLLPRI));
  set_control("queue/err", 1);
  CHECK(events(fd) == (POLLOUT | POLLPRI | POLLERR));
  set_control("reset", 1);
  set_control("queue/write_limit", 0);
  CHECK(write(fd, "abc", 3) == 0);
  set_control("queue/write_limit", 2);
  CHECK(write(fd, "abc", 3) == 2);
  set_control("queue/write_limit", -1);
  CHECK(write(fd, bytes, sizeof bytes) == SAMPLE_QUEUE_SIZE - 2 && events(fd) == POLLIN);
  FAILS(write(fd, "x", 1), EAGAIN);
  set_control("queue/hup", 1);
  CHECK(events(fd) == (POLLIN | POLLHUP));
  FAILS(write(fd, "x", 1), EPIPE);
  CHECK(read(fd, bytes, sizeof bytes) == SAMPLE_QUEUE_SIZE && !memcmp(bytes, "ab", 3));
  CHECK(read(fd, bytes, 1) == 0);
}

static void check_removal(void) {
  char byte;
  int fd = open_node("/dev/devnode-queue", O_RDWR);
  WHILE_ASLEEP(FAILS(read(fd, &byte, 1), ENODEV), set_control("queue/present", 0));
  CHECK(events(fd) == (POLLHUP | POLLERR));
  FAILS(access("/dev/devnode-queue", F_OK), ENOENT);
  set_control("queue/present", 1);
  FAILS(write(fd, "x", 1), ENODEV);
  CHECK(write(open_node("/dev/devnode-queue", O_RDWR), "x", 1) == 1);
  CHECK(get_control("queue/open_files") == 2);
}

static void ignore(int number) { (void)number; }

static void check_sleeps(void) {
  char byte;
  int nopoll = open_node("/dev/devnode-nopoll", O_RDWR | O_NONBLOCK);
  int fd = open_node("/dev/devnode-ioctl", O_RDWR);
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL);
  WHILE_ASLEEP(CHECK(read(nopoll, &byte, 1) == 1), CHECK(write(nopoll, "x", 1) == 1));
  WHILE_ASLEEP(FAILS(read(nopoll, &byte, 1), ECANCELED), set_control("wake", 1));
  WHILE_ASLEEP(FAILS(ioctl(fd, SAMPLE_SLEEP, 0UL), EINTR), kill(child, SIGUSR1));
  WHILE_ASLEEP(CHECK(ioctl(fd, SAMPLE_SLEEP_UNINTERRUPTIBLE, 10000UL) == 1),
               (kill(child, SIGUSR1), usleep(20000), set_control("wake", 1)));
  CHECK(ioctl(fd, SAMPLE_SLEEP, 1UL) == 0);
  FAILS(ioctl(fd, SAMPLE_SLEEP_UNINTERRUPTIBLE, 10001UL), EINVAL);
}

static void check_values(void) {
  int fd = open_node("/dev/devnode-ioctl", O_RDWR);
  struct sample_config config = {1, 48000, "left"}, got;
  struct sample_division division = {17, 5, 0};
  unsigned long word;
  CHECK(ioctl(fd, SAMPLE_SET_CONFIG, &config) == 0 && ioctl(fd, SAMPLE_GET_CONFIG, &got) == 0);
  CHECK(got.mode == 1 && got.rate == 48000 && !strcmp(got.label, "left"));
  CHECK(ioctl(fd, SAMPLE_RESET) == 0 && ioctl(fd, SAMPLE_LEGACY_GET_CONFIG, &got) == 0);
  CHECK(got.rate == SAMPLE_DEFAULT_RATE);
  CHECK(ioctl(fd, SAMPLE_SET_VALUE, ~0UL) == 0 && ioctl(fd, SAMPLE_GET_VALUE, &word) == 0);
  CHECK(word == ~0UL && ioctl(fd, SAMPLE_ECHO, 77UL) == 77);
  CHECK(ioctl(fd, SAMPLE_DIVIDE, &division) == 2 && division.quotient == 3);
  FAILS(ioctl(fd, SAMPLE_FAIL, (long)EXDEV), EXDEV);
  FAILS(ioctl(fd, SAMPLE_GET_CONFIG, NULL), EFAULT);
  FAILS(ioctl(fd, _IO(SAMPLE_MAGIC, 255)), ENOTTY);
}

static void check_layouts(void) {
  int fd = open_node("/dev/devnode-ioctl", O_RDWR);
  struct sample_padded padded = {255, UINT32_MAX, -1, 4, -5};
  struct sample_packed packed = {255, UINT32_MAX, -1, 4, -5};
  struct sample_words words = {1, -2, 3};
  struct sample_variant variant = {SAMPLE_KIND_POINT, {.point = {-1, 2}}};
  struct sample_bits bits = {1, 2, -3, 4, 5};
  struct sample_series* series = calloc(1, sizeof *series + 6);
  CHECK(ioctl(fd, SAMPLE_BUMP_PADDED, &padded) == 0 && padded.b == 1ULL << 32 && padded.e == -4);
  CHECK(ioctl(fd, SAMPLE_BUMP_PACKED, &packed) == 0 && packed.b == 1ULL << 32 && packed.a == 0);
  CHECK(ioctl(fd, SAMPLE_BUMP_WORDS, &words) == 0 && words.offset == -1 && words.size == 4);
  CHECK(ioctl(fd, SAMPLE_BUMP_VARIANT, &variant) == 0 && variant.payload.point.y == 3);
  CHECK(ioctl(fd, SAMPLE_BUMP_BITS, &bits) == 0 && !bits.enable && bits.trim == -2);
  series->count = 3;
  memcpy(series->items, (uint16_t[]){1, 2, 4}, 6);
  CHECK(ioctl(fd, SAMPLE_REVERSE, series) == 0 && series->sum == 7 && series->items[0] == 4);
}

static void check_pointers(void) {
  int fd = open_node("/dev/devnode-ioctl", O_RDWR);
  uint8_t data[80] = "abc", rx[3] = {0};
  struct sample_blob blob = {3, (uintptr_t)data};
  struct sample_segment segments[] = {{2, data, rx}, {1, NULL, rx + 2}};
  CHECK(ioctl(fd, SAMPLE_SCRAMBLE, &blob) == 0 && !memcmp(data, "ABC", 4));
  CHECK(ioctl(fd, SAMPLE_RUN_CHAIN, &(struct sample_chain){2, segments}) == 3);
  CHECK(!memcmp(rx, "ab ", 3));
  FAILS(ioctl(fd, SAMPLE_FILL_KEPT, 'z'), ENOBUFS);
  CHECK(ioctl(fd, SAMPLE_KEEP, &blob) == 0 && ioctl(fd, SAMPLE_FILL_KEPT, 'z') == 0);
  CHECK(!memcmp(data, "zzz", 4));
  CHECK(ioctl(fd, SAMPLE_OVERRUN_POINTEE, &(struct sample_overrun){3, 2, blob.data}) == 0);
  CHECK(data[4] == SAMPLE_OVERRUN_BYTE && data[5] == 0);
  CHECK(ioctl(fd, SAMPLE_OVERRUN, data) == 0 && data[63] == SAMPLE_OVERRUN_BYTE && data[64] == 0);
}

static void check_page(void) {
  char text[2];
  long size = sysconf(_SC_PAGESIZE);
  int fd = open_node("/dev/devnode-page", O_RDWR);
  char* page = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  CHECK(page != MAP_FAILED);
  memcpy(page + 100, "hi", 2);
  CHECK(pread(fd, text, 2, 100) == 2 && !memcmp(text, "hi", 2));
  CHECK(mmap(NULL, 2 * size, PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED);
}

int main(int argc, char** argv) {
  static const struct check checks[] = {
      {"buffer", check_buffer},   {"jiffies", check_jiffies},
      {"queue", check_queue},     {"removal", check_removal},
      {"sleeps", check_sleeps},   {"values", check_values},
      {"layouts", check_layouts}, {"pointers", check_pointers},
      {"page", check_page},       {NULL, NULL},
  };
  return run_check(checks, argc, argv);
}

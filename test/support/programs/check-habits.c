// Shows that each of the sample module's misleading devices has its habit: `check-habits <device>`.

#include <poll.h>

#include "check.h"

static char bytes[10000];

static int events(int fd) {
  struct pollfd entry = {fd, POLLIN | POLLOUT, 0};
  CHECK(poll(&entry, 1, 0) >= 0);
  return entry.revents;
}

static int reads(int fd, const char* text) {
  ssize_t count = read(fd, bytes, sizeof bytes);
  return count == (ssize_t)strlen(text) && !memcmp(bytes, text, count);
}

static void check_mute(void) {
  int fd = open_node("/dev/devnode-mute", O_RDWR | O_NONBLOCK);
  CHECK(events(fd) == 0 && reads(fd, "mute\n") && write(fd, bytes, 10000) == 10000);
}

static void check_ondemand(void) {
  int fd = open_node("/dev/devnode-ondemand", O_RDWR | O_NONBLOCK);
  FAILS(read(fd, bytes, 1), EAGAIN);
  CHECK(events(fd) == POLLOUT);
  CHECK(fcntl(fd, F_SETFL, 0) == 0 && reads(fd, "ondemand\n"));
  set_control("ondemand/delay_ms", 60000);
  WHILE_ASLEEP(FAILS(read(fd, bytes, 1), ECANCELED), set_control("wake", 1));
}

static void check_sleepy(void) {
  int fd = open_node("/dev/devnode-sleepy", O_RDWR | O_NONBLOCK);
  CHECK(events(fd) == (POLLIN | POLLOUT));
  WHILE_ASLEEP(FAILS(write(fd, "abc", 3), ECANCELED), set_control("reset", 1));
  WHILE_ASLEEP(CHECK(reads(fd, "sleepy\n")), set_control("sleepy/awake", 1));
  CHECK(write(fd, "abc", 3) == 3);
}

static void check_lazy(void) {
  int fd = open_node("/dev/devnode-lazy", O_RDWR | O_NONBLOCK);
  set_control("lazy/stall", 1);
  CHECK(write(fd, bytes, 10000) == 4096 && events(fd) == POLLIN);
  FAILS(write(fd, bytes, 1), EAGAIN);
  close(fd);
  CHECK(get_control("lazy/dropped") == 4096);

  fd = open_node("/dev/devnode-lazy", O_RDWR);
  WHILE_ASLEEP(FAILS(write(fd, bytes, 1), ECANCELED), set_control("wake", 1));
  WHILE_ASLEEP(CHECK(write(fd, bytes, 10000) == 10000), set_control("lazy/stall", 0));
  CHECK(get_control("lazy/delivered") == 10000 && reads(fd, "lazy\n"));

  set_control("lazy/medium", 0);
  FAILS(open("/dev/devnode-lazy", O_RDWR), ENOMEDIUM);
  CHECK(reads(open_node("/dev/devnode-lazy", O_RDWR | O_NONBLOCK), ""));
}

static void check_badpoll(void) {
  int fd = open_node("/dev/devnode-badpoll", O_RDWR);
  CHECK(events(fd) == (POLLIN | POLLERR | POLLHUP));
  CHECK(reads(fd, "badpoll\n") && write(fd, "abc", 3) == 3);
}

static void check_zerowrite(void) {
  int fd = open_node("/dev/devnode-zerowrite", O_RDWR);
  CHECK(write(fd, "abc", 3) == 0 && reads(fd, "zerowrite\n"));
}

static void check_request(void) {
  int fd = open_node("/dev/devnode-request", O_RDWR | O_NONBLOCK);
  FAILS(read(fd, bytes, 1), EAGAIN);
  CHECK(fcntl(fd, F_SETFL, 0) == 0 && reads(fd, "answer 2\n") && reads(fd, "answer 3\n"));
}

static void check_convert(void) {
  int fd = open_node("/dev/devnode-convert", O_RDWR | O_NONBLOCK);
  FAILS(read(fd, bytes, 1), EAGAIN);
  CHECK(get_control("convert/delay_ms") == 300 && events(fd) == 0);
  CHECK(fcntl(fd, F_SETFL, 0) == 0 && reads(fd, "convert\n"));
}

static void check_command(void) {
  int fd = open_node("/dev/devnode-command", O_RDWR);
  CHECK(events(fd) == 0 && write(fd, "abc", 3) == 3);
  CHECK(events(fd) == POLLIN && reads(fd, "abc") && events(fd) == 0);
}

int main(int argc, char** argv) {
  static const struct check checks[] = {
      {"mute", check_mute},       {"ondemand", check_ondemand},
      {"sleepy", check_sleepy},   {"lazy", check_lazy},
      {"badpoll", check_badpoll}, {"zerowrite", check_zerowrite},
      {"request", check_request}, {"convert", check_convert},
      {"command", check_command}, {NULL, NULL},
  };
  return run_check(checks, argc, argv);
}

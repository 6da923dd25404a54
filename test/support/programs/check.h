// What the C programs that check the sample module share.

#ifndef CHECK_H
#define CHECK_H

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition)                                                                \
  do {                                                                                  \
    if (!(condition)) {                                                                 \
      fprintf(stderr, "%s:%d: %s (errno %d)\n", __FILE__, __LINE__, #condition, errno); \
      exit(1);                                                                          \
    }                                                                                   \
  } while (0)

#define FAILS(call, code) CHECK((call) == -1 && errno == (code))

struct check {
  const char* name;
  void (*run)(void);
};

static inline int open_node(const char* path, int flags) {
  int fd = open(path, flags | O_NOCTTY);
  CHECK(fd >= 0);
  return fd;
}

static inline int open_control(const char* name, int flags) {
  char path[128];
  snprintf(path, sizeof path, "/sys/kernel/debug/devnode_sample/%s", name);
  return open_node(path, flags);
}

static inline void set_control(const char* name, int value) {
  char text[16];
  int fd = open_control(name, O_WRONLY);
  CHECK(write(fd, text, snprintf(text, sizeof text, "%d", value)) > 0);
  close(fd);
}

static inline int get_control(const char* name) {
  char text[16] = {0};
  int fd = open_control(name, O_RDONLY);
  CHECK(read(fd, text, sizeof text - 1) > 0);
  close(fd);
  return atoi(text);
}

// Runs `call` in a child, and `wake` here once the child is asleep in the module.
#define WHILE_ASLEEP(call, wake)                           \
  do {                                                     \
    int status;                                            \
    pid_t child = fork();                                  \
    if (child == 0) {                                      \
      call;                                                \
      _exit(0);                                            \
    }                                                      \
    while (get_control("sleepers") != 1) usleep(1000);     \
    wake;                                                  \
    CHECK(waitpid(child, &status, 0) == child && !status); \
  } while (0)

// Runs the check that the program's argument names. The list ends with a null name.
static inline int run_check(const struct check* checks, int argc, char** argv) {
  CHECK(argc == 2);
  while (checks->name && strcmp(checks->name, argv[1])) checks++;
  CHECK(checks->name);
  alarm(60);
  checks->run();
  return 0;
}

#endif

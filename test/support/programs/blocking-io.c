// A plain C program with a blocking fd, which the driver sweep holds devnode to.
//
// It takes a line for each call, `<call> <timeout in ms> <number> <text>`, and answers with a line
// of JSON. A timeout of 0 is none. test/support/sweep/devnode-io.js does the same with devnode.
//
//   open   -          <r|w|rw>:<path>
//   read   position   size               A position of -1 is the file's own.
//   write  position   hex
//   ioctl  request    integer
//   close  -          -

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64

#include <sys/ioctl.h>
#include <sys/time.h>

#include "check.h"

static unsigned char bytes[1 << 17];
static int fd = -1;

static void on_alarm(int number) { (void)number; }

// The alarm repeats, since the first may come before the call has begun to wait.
static void set_alarm(int ms) {
  struct timeval time = {ms / 1000, ms % 1000 * 1000};
  CHECK(setitimer(ITIMER_REAL, &(struct itimerval){time, time}, NULL) == 0);
}

static int open_path(const char* text) {
  int access = text[0] == 'w' ? O_WRONLY : text[1] == 'w' ? O_RDWR : O_RDONLY;
  return fd = open(strchr(text, ':') + 1, access | O_NOCTTY);
}

static ssize_t read_once(size_t size, off_t position) {
  CHECK(size <= sizeof bytes);
  return position < 0 ? read(fd, bytes, size) : pread(fd, bytes, size, position);
}

// The usual loop, which goes on after a short write. It ends at an error, or at a count of 0.
static ssize_t write_all(const char* hex, off_t position, size_t* done) {
  size_t size = strlen(hex) / 2;
  ssize_t count;
  CHECK(size <= sizeof bytes);
  for (size_t i = 0; i < size; i++) {
    bytes[i] = strtol((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
  }
  do {
    count = position < 0 ? write(fd, bytes + *done, size - *done)
                         : pwrite(fd, bytes + *done, size - *done, position + *done);
    if (count > 0) *done += count;
  } while (count > 0 && *done < size);
  return count;
}

static void serve(const char* call, int timeout, long long number, const char* text) {
  size_t written = 0;
  ssize_t result;
  set_alarm(timeout);
  if (!strcmp(call, "open"))
    result = open_path(text);
  else if (!strcmp(call, "read"))
    result = read_once(atoi(text), number);
  else if (!strcmp(call, "write"))
    result = write_all(text, number, &written);
  else if (!strcmp(call, "ioctl"))
    result = ioctl(fd, (unsigned long)number, atol(text));
  else
    result = close(fd);
  int error = errno;
  set_alarm(0);

  printf("{\"written\":%zu", written);
  if (result < 0 && timeout && error == EINTR) {
    printf(",\"waits\":true");
  } else if (result < 0) {
    const char* name = strerrorname_np(error);
    if (name)
      printf(",\"error\":\"%s\"", name);
    else
      printf(",\"error\":\"errno %d\"", error);
  } else if (!strcmp(call, "read")) {
    printf(",\"data\":\"");
    for (ssize_t i = 0; i < result; i++) printf("%02x", bytes[i]);
    printf("\"");
  }
  puts("}");
  fflush(stdout);
}

int main(void) {
  char* line = NULL;
  size_t room = 0;
  CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL) == 0);
  while (getline(&line, &room, stdin) > 0) {
    char call[8];
    int timeout, end;
    long long number;
    line[strcspn(line, "\n")] = 0;
    CHECK(sscanf(line, "%7s %d %lld %n", call, &timeout, &number, &end) == 3);
    serve(call, timeout, number, line + end);
  }
  return 0;
}

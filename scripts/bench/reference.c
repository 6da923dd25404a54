// The C contestant of each case, and the far end of the ptys.
//
//   reference <case> <path>   speaks the protocol that contestant.js describes
//   reference far-end <mode>  makes a pty, prints its path, and serves it: echo, source or sink
//   reference far-end flood   the same for a vcan interface, so only in the VM

#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/can.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <linux/spi/spidev.h>
#include <linux/videodev2.h>
#include <net/if.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

enum { kMessageBytes = 16, kChunkBytes = 65536, kFill = 0x5a };

static uint8_t chunk[kChunkBytes];

static long checked(long result, const char* what) {
  if (result < 0) err(1, "%s", what);
  return result;
}

static void await(int fd, short events) {
  checked(poll(&(struct pollfd){fd, events, 0}, 1, -1), "poll");
}

static size_t read_some(int fd, void* into, size_t size) {
  ssize_t count;
  while ((count = read(fd, into, size)) < 0 && errno == EAGAIN) await(fd, POLLIN);
  if (count == 0) errx(1, "end of file");
  return checked(count, "read");
}

static void read_all(int fd, void* into, size_t size) {
  for (size_t done = 0; done < size;) done += read_some(fd, (uint8_t*)into + done, size - done);
}

static void write_all(int fd, const void* from, size_t size) {
  for (size_t done = 0; done < size;) {
    const ssize_t count = write(fd, (const uint8_t*)from + done, size - done);
    if (count < 0 && errno == EAGAIN)
      await(fd, POLLOUT);
    else
      done += checked(count, "write");
  }
}

// Reads `chunks` chunks' worth, and counts the bytes of the reads that end in the right value.
static uint64_t receive(int fd, uint64_t chunks) {
  uint64_t good = 0;
  for (uint64_t left = chunks * kChunkBytes; left > 0;) {
    const size_t count = read_some(fd, chunk, left < kChunkBytes ? left : kChunkBytes);
    if (chunk[count - 1] == kFill) good += count;
    left -= count;
  }
  return good;
}

static void send_chunks(int fd, uint64_t chunks) {
  memset(chunk, kFill, sizeof chunk);
  while (chunks-- > 0) write_all(fd, chunk, sizeof chunk);
}

// A source and a sink are first told the number of chunks. A sink answers with what it counted.
static void serve(const char* mode) {
  const int master = checked(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt");
  checked(unlockpt(master), "unlockpt");
  // While this end is open too, the master sees no hang-up between contestants.
  const int slave = checked(open(ptsname(master), O_RDWR | O_NOCTTY), "open");
  struct termios settings;
  checked(tcgetattr(slave, &settings), "tcgetattr");
  cfmakeraw(&settings);
  checked(tcsetattr(slave, TCSANOW, &settings), "tcsetattr");
  checked(ioctl(slave, TIOCSWINSZ, &(struct winsize){24, 80, 0, 0}), "TIOCSWINSZ");
  printf("%s\n", ptsname(master));
  fflush(stdout);

  if (strcmp(mode, "echo") == 0) {
    for (;;) write_all(master, chunk, read_some(master, chunk, sizeof chunk));
  }
  if (strcmp(mode, "slow-echo") == 0) {
    for (size_t count;; write_all(master, chunk, count)) {
      count = read_some(master, chunk, sizeof chunk);
      usleep(150);  // With the timer's slack, it is 200 microseconds.
    }
  }
  for (uint64_t number;;) {
    read_all(master, &number, sizeof number);
    if (strcmp(mode, "source") == 0) {
      send_chunks(master, number);
    } else {
      number = receive(master, number);
      write_all(master, &number, sizeof number);
    }
  }
}

static uint64_t window_size(int fd, uint64_t count) {
  uint64_t sum = 0;
  for (struct winsize size; count-- > 0; sum += size.ws_row)
    checked(ioctl(fd, TIOCGWINSZ, &size), "ioctl");
  return sum;
}

static uint64_t round_trip(int fd, uint64_t count) {
  uint8_t out[kMessageBytes], in[kMessageBytes];
  memset(out, kFill, sizeof out);
  uint64_t sum = 0;
  for (; count-- > 0; sum += in[kMessageBytes - 1]) {
    write_all(fd, out, sizeof out);
    await(fd, POLLIN);
    read_all(fd, in, sizeof in);
  }
  return sum;
}

static uint64_t bulk_read(int fd, uint64_t count) {
  write_all(fd, &count, sizeof count);
  return receive(fd, count);
}

static uint64_t bulk_write(int fd, uint64_t count) {
  write_all(fd, &count, sizeof count);
  send_chunks(fd, count);
  read_all(fd, &count, sizeof count);
  return count;
}

static uint64_t spi(int fd, uint64_t count) {
  uint8_t tx[3] = {1, 2, 3}, rx[3];
  struct spi_ioc_transfer transfer = {.tx_buf = (uintptr_t)tx, .rx_buf = (uintptr_t)rx, .len = 3};
  uint64_t sum = 0;
  for (; count-- > 0; sum += rx[2]) {
    rx[2] = 0;
    checked(ioctl(fd, SPI_IOC_MESSAGE(1), &transfer), "ioctl");
  }
  return sum;
}

static uint64_t i2c(int fd, uint64_t count) {
  union i2c_smbus_data data;
  struct i2c_smbus_ioctl_data call = {I2C_SMBUS_READ, 1, I2C_SMBUS_BYTE_DATA, &data};
  checked(ioctl(fd, I2C_SLAVE, 0x48), "I2C_SLAVE");
  uint64_t sum = 0;
  for (; count-- > 0; sum += data.byte) checked(ioctl(fd, I2C_SMBUS, &call), "ioctl");
  return sum;
}

// The last level is high, and it is read back.
static uint64_t gpio(int fd, uint64_t count) {
  static struct gpio_v2_line_request lines = {
      .offsets = {2}, .config.flags = GPIO_V2_LINE_FLAG_OUTPUT, .num_lines = 1};
  if (lines.fd == 0) checked(ioctl(fd, GPIO_V2_GET_LINE_IOCTL, &lines), "request");
  struct gpio_v2_line_values values = {.mask = 1};
  for (uint64_t left = count; left > 0; left--) {
    values.bits = left & 1;
    checked(ioctl(lines.fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values), "set");
  }
  checked(ioctl(lines.fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values), "get");
  return values.bits * count;
}

enum { kFrameBuffers = 4 };
static uint8_t* frames[kFrameBuffers];

static void start_capture(int fd) {
  const int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
  struct v4l2_format format = {
      .type = type, .fmt.pix = {.width = 1920, .height = 1080, .pixelformat = V4L2_PIX_FMT_YUYV}};
  struct v4l2_requestbuffers request = {
      .count = kFrameBuffers, .type = type, .memory = V4L2_MEMORY_MMAP};
  checked(ioctl(fd, VIDIOC_S_FMT, &format), "VIDIOC_S_FMT");
  checked(ioctl(fd, VIDIOC_REQBUFS, &request), "VIDIOC_REQBUFS");
  for (int i = 0; i < kFrameBuffers; i++) {
    struct v4l2_buffer buffer = {.index = i, .type = type, .memory = V4L2_MEMORY_MMAP};
    checked(ioctl(fd, VIDIOC_QUERYBUF, &buffer), "VIDIOC_QUERYBUF");
    frames[i] = mmap(NULL, buffer.length, PROT_READ, MAP_SHARED, fd, buffer.m.offset);
    if (frames[i] == MAP_FAILED) err(1, "mmap");
    checked(ioctl(fd, VIDIOC_QBUF, &buffer), "VIDIOC_QBUF");
  }
  checked(ioctl(fd, VIDIOC_STREAMON, &type), "VIDIOC_STREAMON");
}

// No byte of the test picture is 0xff, so a search for one reads it all.
static int search(const uint8_t* frame, size_t size) { return !memchr(frame, 0xff, size); }

// The copy is the caller's to keep, so each has memory of its own.
static int copy(const uint8_t* frame, size_t size) {
  uint8_t* volatile own = memcpy(malloc(size), frame, size);
  const int is_good = own[size - 1] != 0xff;
  free(own);
  return is_good;
}

static uint64_t capture(int fd, uint64_t count, int (*use)(const uint8_t* frame, size_t size)) {
  if (frames[0] == NULL) start_capture(fd);
  uint64_t sum = 0;
  while (count-- > 0) {
    struct v4l2_buffer buffer = {.type = V4L2_BUF_TYPE_VIDEO_CAPTURE, .memory = V4L2_MEMORY_MMAP};
    await(fd, POLLIN);
    checked(ioctl(fd, VIDIOC_DQBUF, &buffer), "VIDIOC_DQBUF");
    if (use == NULL || use(frames[buffer.index], buffer.bytesused)) sum += buffer.bytesused;
    checked(ioctl(fd, VIDIOC_QBUF, &buffer), "VIDIOC_QBUF");
  }
  return sum;
}

static uint64_t take_frames(int fd, uint64_t count) { return capture(fd, count, NULL); }
static uint64_t read_frames(int fd, uint64_t count) { return capture(fd, count, search); }
static uint64_t copy_frames(int fd, uint64_t count) { return capture(fd, count, copy); }

static int open_can(const char* name) {
  const int fd = checked(socket(AF_CAN, SOCK_RAW, CAN_RAW), "socket");
  const struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = if_nametoindex(name)};
  checked(bind(fd, (const struct sockaddr*)&address, sizeof address), name);
  return fd;
}

// One blocking read for each frame, with no timestamp.
static uint64_t can_flood(int fd, uint64_t count) {
  struct can_frame frame = {.can_id = 1, .len = sizeof count};
  memcpy(frame.data, &count, sizeof count);
  checked(write(fd, &frame, sizeof frame), "write");
  uint64_t sum = 0;
  for (; count > 0; count--) {
    checked(read(fd, &frame, sizeof frame), "read");
    sum += frame.data[7];
  }
  return sum;
}

// Every socket gets room for a whole round, so that none drops a frame.
static void serve_flood(void) {
  if (getenv("DEVNODE_VM") == NULL) errx(2, "a flood is only for the VM");
  char name[IFNAMSIZ], command[128];
  snprintf(name, sizeof name, "vcan%d", getpid());
  snprintf(command, sizeof command,
           "ip link add %s up type vcan && echo 8388608 >/proc/sys/net/core/rmem_default", name);
  if (system(command) != 0) errx(1, "cannot add %s", name);
  const int fd = open_can(name);
  puts(name);
  fflush(stdout);
  for (struct can_frame frame;;) {
    uint64_t count;
    checked(read(fd, &frame, sizeof frame), "read");
    memcpy(&count, frame.data, sizeof count);
    memset(frame.data, kFill, sizeof frame.data);
    for (; count > 0; count--) checked(write(fd, &frame, sizeof frame), "write");
  }
}

static double nanoseconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

int main(int argc, char** argv) {
  static const struct {
    const char* name;
    uint64_t (*run)(int fd, uint64_t count);
  } kCases[] = {{"window-size", window_size},
                {"round-trip", round_trip},
                {"bulk-read", bulk_read},
                {"bulk-write", bulk_write},
                {"spi", spi},
                {"i2c", i2c},
                {"gpio", gpio},
                {"take-frames", take_frames},
                {"read-frames", read_frames},
                {"copy-frames", copy_frames},
                {"can-flood", can_flood},
                {NULL, NULL}};

  if (argc != 3) errx(2, "usage: reference <case> <path>, or reference far-end <mode>");
  if (strcmp(argv[1], "far-end") == 0 && strcmp(argv[2], "flood") == 0) serve_flood();
  if (strcmp(argv[1], "far-end") == 0) serve(argv[2]);
  size_t index = 0;
  while (kCases[index].name != NULL && strcmp(kCases[index].name, argv[1]) != 0) index++;
  if (kCases[index].name == NULL) errx(2, "no such case: %s", argv[1]);

  const int fd = kCases[index].run == can_flood
                     ? open_can(argv[2])
                     : checked(open(argv[2], O_RDWR | O_NOCTTY | O_NONBLOCK), argv[2]);
  for (unsigned long long count; scanf("%llu", &count) == 1; fflush(stdout)) {
    const double cpu = nanoseconds(CLOCK_PROCESS_CPUTIME_ID), start = nanoseconds(CLOCK_MONOTONIC);
    const unsigned long long sum = kCases[index].run(fd, count);
    const double elapsed = nanoseconds(CLOCK_MONOTONIC) - start;
    printf("{\"ns\":%.0f,\"cpuNs\":%.0f,\"sum\":%llu}\n", elapsed,
           nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - cpu, sum);
  }
  return 0;
}

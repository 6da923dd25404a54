// Drives the sample module's bus devices from C, where no stock tool can: `check-buses <check>`.

#include <asm/termbits.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <linux/serial.h>
#include <linux/spi/spidev.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/wait.h>

#include "check.h"

// Asks for a raw line, and gives the settings that took effect.
static struct termios2 configure(int fd, unsigned format, unsigned baud) {
  struct termios2 termios = {.c_cflag = format | CREAD | CLOCAL | BOTHER, .c_cc[VMIN] = 1};
  termios.c_ispeed = termios.c_ospeed = baud;
  CHECK(ioctl(fd, TCSETS2, &termios) == 0 && ioctl(fd, TCGETS2, &termios) == 0);
  return termios;
}

static void check_uart_data(void) {
  static unsigned char sent[100000], received[sizeof sent];
  int queued, fd = open_node("/dev/ttySAMPLE0", O_RDWR);
  configure(fd, CS8, 250000);
  for (size_t i = 0; i < sizeof sent; i++) sent[i] = i * 7 + i / 256;
  if (fork() == 0) _exit(write(fd, sent, sizeof sent) != sizeof sent);
  usleep(200000);  // A late reader must lose nothing.
  for (ssize_t done = 0, step; done < (ssize_t)sizeof sent; done += step) {
    CHECK((step = read(fd, received + done, sizeof sent - done)) > 0);
  }
  CHECK(wait(NULL) > 0 && !memcmp(sent, received, sizeof sent));

  set_control("uart/stall", 1);
  CHECK(write(fd, "abc", 3) == 3 && usleep(50000) == 0);
  CHECK(ioctl(fd, TIOCOUTQ, &queued) == 0 && queued == 3);
  set_control("uart/stall", 0);
  CHECK(read(fd, received, 8) == 3);
}

static void check_uart_settings(void) {
  int fd = open_node("/dev/ttySAMPLE0", O_RDWR);
  struct serial_struct serial;
  struct serial_rs485 rs485 = {SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND, 3, 4, {{0}}};
  CHECK(configure(fd, CS8, 74880).c_ospeed == 74880);
  set_control("uart/max_baud", 115200);
  CHECK(configure(fd, CS8, 250000).c_ospeed == 74880);
  set_control("uart/base_baud", 115200);
  CHECK(configure(fd, CS8, 31250).c_ospeed == 28800);
  set_control("uart/fixed_format", 1);
  CHECK((configure(fd, CS7 | PARENB, 9600).c_cflag & (CSIZE | PARENB)) == CS8);

  CHECK(ioctl(fd, TIOCSRS485, &rs485) == 0 && ioctl(fd, TIOCGRS485, &rs485) == 0);
  CHECK(rs485.delay_rts_before_send == 3 && rs485.delay_rts_after_send == 4);
  CHECK(ioctl(fd, TIOCGSERIAL, &serial) == 0);
  serial.flags |= ASYNC_LOW_LATENCY;
  CHECK(ioctl(fd, TIOCSSERIAL, &serial) == 0 && ioctl(fd, TIOCGSERIAL, &serial) == 0);
  CHECK(serial.flags & ASYNC_LOW_LATENCY);
}

static void check_uart_lines(void) {
  int lines, status, fd = open_node("/dev/ttySAMPLE0", O_RDWR);
  struct serial_icounter_struct counts;
  configure(fd, CS8, 9600);
  CHECK(ioctl(fd, TIOCMBIC, &(int){TIOCM_RTS}) == 0);
  CHECK(get_control("uart/rts") == 0 && get_control("uart/dtr") == 1);
  set_control("uart/dcd", 1);
  CHECK(ioctl(fd, TIOCMGET, &lines) == 0 && lines == (TIOCM_DTR | TIOCM_CTS | TIOCM_CAR));
  if (fork() == 0) _exit(ioctl(fd, TIOCMIWAIT, TIOCM_DSR));
  for (int dsr = 1; waitpid(-1, &status, WNOHANG) == 0; dsr ^= 1) set_control("uart/dsr", dsr);
  CHECK(status == 0);

  set_control("uart/parity_error", 'p');
  set_control("uart/frame_error", 'f');
  set_control("uart/overrun", 1);
  set_control("uart/break", 1);
  CHECK(ioctl(fd, TIOCSBRK) == 0 && ioctl(fd, TIOCCBRK) == 0);
  CHECK(ioctl(fd, TIOCGICOUNT, &counts) == 0 && counts.dcd == 1 && counts.brk == 2);
  CHECK(counts.parity == 1 && counts.frame == 1 && counts.overrun == 1);
}

static void check_spi(void) {
  int fd = open_node("/dev/spidev0.1", O_RDWR);
  uint8_t rx[4];
  struct spi_ioc_transfer segments[] = {
      {.tx_buf = (uintptr_t) "hi",
       .rx_buf = (uintptr_t)rx,
       .len = 2,
       .delay_usecs = 5,
       .cs_change = 1},
      {.rx_buf = (uintptr_t)(rx + 2),
       .len = 2,
       .speed_hz = 500000,
       .bits_per_word = 16,
       .rx_nbits = 4},
  };
  CHECK(ioctl(fd, SPI_IOC_WR_MODE32, &(uint32_t){SPI_MODE_3 | SPI_RX_QUAD}) == 0);
  CHECK(ioctl(fd, SPI_IOC_MESSAGE(2), segments) == 4 && !memcmp(rx, "hi\xa0\xa1", 4));
  set_control("spi/fail", EIO);
  FAILS(ioctl(fd, SPI_IOC_MESSAGE(2), segments), EIO);
  set_control("spi/mode_bits", SPI_MODE_3);
  FAILS(ioctl(fd, SPI_IOC_WR_MODE32, &(uint32_t){SPI_LSB_FIRST}), EINVAL);
}

static int smbus(int fd, int read_write, int command, int size, union i2c_smbus_data* data) {
  return ioctl(fd, I2C_SMBUS, &(struct i2c_smbus_ioctl_data){read_write, command, size, data});
}

static void check_i2c(void) {
  int fd = open_node("/dev/i2c-1", O_RDWR);
  union i2c_smbus_data data = {.word = 0x1234};
  CHECK(ioctl(fd, I2C_SLAVE, 0x0b) == 0 && ioctl(fd, I2C_PEC, 1) == 0);
  CHECK(smbus(fd, I2C_SMBUS_WRITE, 0xc0, I2C_SMBUS_PROC_CALL, &data) == 0 && data.word == 0xedcb);
  memcpy(data.block, "\3abc", 4);
  CHECK(smbus(fd, I2C_SMBUS_WRITE, 0xc1, I2C_SMBUS_BLOCK_PROC_CALL, &data) == 0);
  CHECK(!memcmp(data.block, "\3cba", 4));
  CHECK(smbus(fd, I2C_SMBUS_WRITE, 0xe7, I2C_SMBUS_BYTE, NULL) == 0);
  CHECK(smbus(fd, I2C_SMBUS_READ, 0, I2C_SMBUS_BYTE, &data) == 0 && data.byte == 0xe7);
  set_control("i2c/bad_pec", 1);
  FAILS(smbus(fd, I2C_SMBUS_READ, 0, I2C_SMBUS_BYTE_DATA, &data), EBADMSG);

  CHECK(ioctl(fd, I2C_SLAVE, 0x3c) == 0);
  FAILS(write(fd, "x", 1), EREMOTEIO);
  CHECK(ioctl(fd, I2C_TENBIT, 1) == 0 && ioctl(fd, I2C_SLAVE, 0x2a5) == 0);
  CHECK(write(fd, "\1", 1) == 1 && read(fd, data.block, 1) == 1 && data.block[0] == 0xa6);
  CHECK(ioctl(fd, I2C_SLAVE, 0x48) == 0);
  FAILS(write(fd, "x", 1), ENXIO);
}

static int request_line(unsigned offset, uint64_t flags, unsigned debounce_us) {
  struct gpio_v2_line_request request = {.offsets = {offset}, .num_lines = 1};
  request.config.flags = flags;
  if (debounce_us > 0) {
    request.config.num_attrs = 1;
    request.config.attrs[0].mask = 1;
    request.config.attrs[0].attr.id = GPIO_V2_LINE_ATTR_ID_DEBOUNCE;
    request.config.attrs[0].attr.debounce_period_us = debounce_us;
  }
  CHECK(ioctl(open_node("/dev/gpiochip0", O_RDWR), GPIO_V2_GET_LINE_IOCTL, &request) == 0);
  return request.fd;
}

static void check_gpio(void) {
  const uint64_t edges =
      GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING;
  struct gpio_v2_line_event events[16];
  int out = request_line(0, GPIO_V2_LINE_FLAG_OUTPUT, 0);
  int in = request_line(1, edges, 0);
  for (int i = 1; i <= 10; i++) {
    CHECK(ioctl(out, GPIO_V2_LINE_SET_VALUES_IOCTL, &(struct gpio_v2_line_values){i & 1, 1}) == 0);
  }
  CHECK(read(in, events, sizeof events) == 10 * sizeof events[0]);
  CHECK(events[8].id == GPIO_V2_LINE_EVENT_RISING_EDGE && events[9].seqno == 10);

  // The first period is too long to pass, and the second one passes.
  int slow = request_line(3, edges, 10000000);
  int quick = request_line(5, edges, 5000);
  set_control("gpio/drive_high", 3);
  set_control("gpio/drive_high", 5);
  CHECK(read(quick, events, sizeof events) == sizeof events[0]);
  CHECK(fcntl(slow, F_SETFL, O_NONBLOCK) == 0);
  FAILS(read(slow, events, sizeof events), EAGAIN);
}

int main(int argc, char** argv) {
  static const struct check checks[] = {
      {"uart-data", check_uart_data},
      {"uart-settings", check_uart_settings},
      {"uart-lines", check_uart_lines},
      {"spi", check_spi},
      {"i2c", check_i2c},
      {"gpio", check_gpio},
      {NULL, NULL},
  };
  return run_check(checks, argc, argv);
}

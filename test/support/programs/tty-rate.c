// Prints a tty's input and output rate. stty cannot: it knows only the standard ones.

#include <asm/termbits.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>

int main(int argc, char** argv) {
  struct termios2 settings;
  if (argc != 2 || ioctl(open(argv[1], O_RDONLY | O_NOCTTY | O_NONBLOCK), TCGETS2, &settings)) {
    perror("tty-rate");
    return 1;
  }
  printf("%u %u", settings.c_ispeed, settings.c_ospeed);
  return 0;
}

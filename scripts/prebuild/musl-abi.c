// What the addon's objects, compiled with glibc's headers, take for granted when they call musl.
// musl.js compiles this with the headers of each, and compares the sizes of these arrays.

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64

#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/types.h>
#include <time.h>
#include <unistd.h>

// Both libraries must agree on it.
#define SAME(name, value) char same_##name[1 + (value)]
// Only the library looks inside it, so glibc's may be the larger.
#define FITS(type) char fits_##type[sizeof(type)]

FITS(pthread_attr_t);
FITS(pthread_cond_t);
FITS(pthread_condattr_t);
FITS(pthread_mutex_t);
FITS(sigjmp_buf);

SAME(epoll_event, sizeof(struct epoll_event));
SAME(off_t, sizeof(off_t));
SAME(pollfd, sizeof(struct pollfd));
SAME(pthread_t, sizeof(pthread_t));
SAME(sigset_t, sizeof(sigset_t));
SAME(sigaction, sizeof(struct sigaction));
SAME(sa_mask, offsetof(struct sigaction, sa_mask));
SAME(sa_flags, offsetof(struct sigaction, sa_flags));
SAME(si_code, offsetof(siginfo_t, si_code));

SAME(clock_monotonic, CLOCK_MONOTONIC);
SAME(create_detached, PTHREAD_CREATE_DETACHED);
SAME(sc_pagesize, _SC_PAGESIZE);
SAME(sig_setmask, SIG_SETMASK);

// On 32-bit ARM musl's headers rename the functions that take a time, to ones with a 64-bit time_t.
// The plain names, which the objects call, still take two longs. The addon reads only the monotonic
// clock, which does not run out in 2038.
#ifdef __GLIBC__
SAME(timespec, sizeof(struct timespec));
#else
SAME(timespec, 2 * sizeof(long));
#endif

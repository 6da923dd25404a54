// Bun's musl build needs a libstdc++, and Debian has only the one for glibc. That runs on musl once
// it has these. The library takes the name of glibc's loader, which libstdc++ asks for.

#define _GNU_SOURCE

#include <link.h>
#include <locale.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

char __libc_single_threaded = 0;

// libgcc_s has these only under an old version, which musl passes over. All zeros is a plain x64.
unsigned int __cpu_model[4];
int __cpu_indicator_init(void) { return 0; }

size_t __strftime_l(char* to, size_t size, const char* format, const struct tm* time, locale_t in) {
  return strftime_l(to, size, format, time, in);
}

uint32_t arc4random(void) {
  uint32_t value;
  if (getrandom(&value, sizeof value, 0) != sizeof value) abort();
  return value;
}

// The destructors of thread_local objects. musl has no such hook, so they never run.
int __cxa_thread_atexit_impl(void (*destroy)(void*), void* object, void* library) { return 0; }

// The start of glibc's struct dl_find_object on x64.
struct found {
  uint64_t flags;
  uintptr_t start, end, link_map, eh_frame;
};

struct search {
  uintptr_t address;
  struct found* found;
};

static int visit(struct dl_phdr_info* object, size_t size, void* data) {
  struct search* search = data;
  struct found found = {0};
  for (int i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr)* segment = &object->dlpi_phdr[i];
    const uintptr_t start = object->dlpi_addr + segment->p_vaddr;
    if (segment->p_type == PT_GNU_EH_FRAME) found.eh_frame = start;
    if (segment->p_type != PT_LOAD || search->address - start >= segment->p_memsz) continue;
    found.start = start;
    found.end = start + segment->p_memsz;
  }
  if (found.end != 0) *search->found = found;
  return found.end != 0;
}

// How a C++ exception finds the unwinding tables of the code at an address.
int _dl_find_object(void* address, struct found* found) {
  struct search search = {(uintptr_t)address, found};
  return dl_iterate_phdr(visit, &search) ? 0 : -1;
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The requests of /dev/devnode-ioctl that have a long or a pointer in their
 * argument, as a 32-bit ARM program makes them on a 64-bit kernel. The argument
 * is smaller there, and so the request has another number.
 */
#include <linux/compat.h>

#include "internal.h"

struct sample_words32 {
	u8 tag;
	compat_long_t offset;
	compat_ulong_t size;
};

struct sample_segment32 {
	u32 len;
	compat_uptr_t tx;
	compat_uptr_t rx;
};

struct sample_chain32 {
	u32 count;
	compat_uptr_t segments;
};

#define RESIZED(cmd, type) \
	_IOC(_IOC_DIR(cmd), _IOC_TYPE(cmd), _IOC_NR(cmd), sizeof(type))

static long bump_words(struct sample_call *call)
{
	struct sample_words32 words;

	if (sample_take(call, &words, call->arg, sizeof(words)))
		return -EFAULT;
	words.tag++;
	words.offset++;
	words.size++;
	return sample_give(call, &words, sizeof(words));
}

static long run_chain(struct sample_call *call)
{
	struct sample_segment32 __user *segments;
	struct sample_chain32 chain;
	long total = 0;
	u32 i;

	if (sample_take(call, &chain, call->arg, sizeof(chain)))
		return -EFAULT;
	if (chain.count > SAMPLE_MAX_ITEMS)
		return -E2BIG;
	segments = compat_ptr(chain.segments);
	for (i = 0; i < chain.count && total >= 0; i++) {
		struct sample_segment32 narrow;
		struct sample_segment seg;

		if (sample_take(call, &narrow, segments + i, sizeof(narrow)))
			return -EFAULT;
		seg.len = narrow.len;
		seg.tx = compat_ptr(narrow.tx);
		seg.rx = compat_ptr(narrow.rx);
		total = sample_run_segment(call, &seg, total);
	}
	return total;
}

/* Gives -ENOIOCTLCMD for a request that is the same for every caller. */
long sample_compat_ioctl(struct sample_call *call, unsigned int cmd,
			 unsigned long value)
{
	switch (cmd) {
	case RESIZED(SAMPLE_GET_VALUE, compat_ulong_t):
		return put_user(value, (compat_ulong_t __user *)call->arg);
	case RESIZED(SAMPLE_BUMP_WORDS, struct sample_words32):
		return bump_words(call);
	case RESIZED(SAMPLE_RUN_CHAIN, struct sample_chain32):
		return run_chain(call);
	/* A program that took the kernel's word size for its own must fail. */
	case SAMPLE_GET_VALUE:
	case SAMPLE_BUMP_WORDS:
	case SAMPLE_RUN_CHAIN:
		return -ENOTTY;
	default:
		return -ENOIOCTLCMD;
	}
}

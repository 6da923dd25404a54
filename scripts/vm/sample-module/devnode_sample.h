/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The interface of the devnode_sample module, shared with user space.
 * All requests are for /dev/devnode-ioctl.
 */
#ifndef DEVNODE_SAMPLE_H
#define DEVNODE_SAMPLE_H

#include <linux/ioctl.h>
#include <linux/types.h>

#ifndef __user
#define __user
#endif

/* From the range that Linux leaves for local use. */
#define SAMPLE_MAJOR 240

enum sample_minor {
	SAMPLE_MINOR_BUFFER,
	SAMPLE_MINOR_JIFFIES,
	SAMPLE_MINOR_QUEUE,
	SAMPLE_MINOR_NOPOLL,
	SAMPLE_MINOR_IOCTL,
	SAMPLE_MINOR_PAGE,
	SAMPLE_MINOR_COUNT,
};

#define SAMPLE_BUFFER_SIZE 4096
#define SAMPLE_QUEUE_SIZE 4096
#define SAMPLE_LABEL_SIZE 16
#define SAMPLE_DEFAULT_RATE 8000
#define SAMPLE_MAX_ITEMS 1024
#define SAMPLE_MAX_UNINTERRUPTIBLE_MS 10000
/* Scrambling is an XOR with this, which swaps the case of ASCII letters. */
#define SAMPLE_SCRAMBLE_KEY 0x20
/* What the two overrunning requests write. */
#define SAMPLE_OVERRUN_BYTE 0xa5
#define SAMPLE_OVERRUN_SIZE 64

struct sample_config {
	__u8 mode;
	__u32 rate;
	char label[SAMPLE_LABEL_SIZE];
};

struct sample_blob {
	__u32 len;
	__u64 data; /* the address of len bytes */
};

struct sample_division {
	__u32 dividend;
	__u32 divisor;
	__u32 quotient;
};

struct sample_padded {
	__u8 a;
	__u64 b;
	__s16 c;
	__u32 d;
	__s8 e;
};

struct sample_packed {
	__u8 a;
	__u64 b;
	__s16 c;
	__u32 d;
	__s8 e;
} __attribute__((packed));

struct sample_words {
	__u8 tag;
	long offset;
	unsigned long size;
};

enum sample_kind {
	SAMPLE_KIND_NUMBER,
	SAMPLE_KIND_POINT,
	SAMPLE_KIND_BYTES,
};

struct sample_point {
	__s16 x;
	__s16 y;
};

union sample_payload {
	__u64 number;
	struct sample_point point;
	__u8 bytes[12];
};

struct sample_variant {
	__u32 kind; /* enum sample_kind */
	union sample_payload payload;
};

struct sample_bits {
	__u32 enable : 1;
	__u32 channel : 3;
	__s32 trim : 5;
	__u32 divider : 20;
	__u32 count : 12; /* does not fit in the first word */
};

struct sample_series {
	__u32 count;
	__u32 sum;
	__u16 items[];
};

struct sample_segment {
	__u32 len;
	const __u8 __user *tx;
	__u8 __user *rx;
};

struct sample_chain {
	__u32 count;
	struct sample_segment __user *segments;
};

struct sample_overrun {
	__u32 len;
	__u32 extra;
	__u64 data; /* the address of len bytes */
};

#define SAMPLE_MAGIC 'k'

/* Sets the value to 0 and the config to { 0, SAMPLE_DEFAULT_RATE, "default" }. */
#define SAMPLE_RESET _IO(SAMPLE_MAGIC, 0)
#define SAMPLE_GET_CONFIG _IOR(SAMPLE_MAGIC, 1, struct sample_config)
#define SAMPLE_SET_CONFIG _IOW(SAMPLE_MAGIC, 2, struct sample_config)
/* Scrambles the blob's bytes in place. */
#define SAMPLE_SCRAMBLE _IOWR(SAMPLE_MAGIC, 3, struct sample_blob)

/* By value: stores the whole word. */
#define SAMPLE_SET_VALUE _IO(SAMPLE_MAGIC, 4)
#define SAMPLE_GET_VALUE _IOR(SAMPLE_MAGIC, 5, unsigned long)
/* By value: returns the argument's low 31 bits. */
#define SAMPLE_ECHO _IO(SAMPLE_MAGIC, 6)
/* Fills in the quotient and returns the remainder. EDOM for a divisor of 0. */
#define SAMPLE_DIVIDE _IOWR(SAMPLE_MAGIC, 7, struct sample_division)
/* SAMPLE_SET_VALUE under a number that claims a pointer, as EVIOCGRAB's does. */
#define SAMPLE_MISLEADING_SET_VALUE _IOW(SAMPLE_MAGIC, 8, int)
/* SAMPLE_GET_CONFIG under a number with no direction or size, like TCGETS. */
#define SAMPLE_LEGACY_GET_CONFIG 0x6b80

/* Each adds 1 to every field, wrapping. In a variant, kind picks the fields. */
#define SAMPLE_BUMP_U32 _IOWR(SAMPLE_MAGIC, 16, __u32)
#define SAMPLE_BUMP_PADDED _IOWR(SAMPLE_MAGIC, 17, struct sample_padded)
#define SAMPLE_BUMP_PACKED _IOWR(SAMPLE_MAGIC, 18, struct sample_packed)
#define SAMPLE_BUMP_WORDS _IOWR(SAMPLE_MAGIC, 19, struct sample_words)
#define SAMPLE_BUMP_VARIANT _IOWR(SAMPLE_MAGIC, 20, struct sample_variant)
#define SAMPLE_BUMP_BITS _IOWR(SAMPLE_MAGIC, 21, struct sample_bits)
/* Fills in the sum and reverses the items. E2BIG past SAMPLE_MAX_ITEMS. */
#define SAMPLE_REVERSE _IOWR(SAMPLE_MAGIC, 22, struct sample_series)
/*
 * Scrambles each segment's tx into its rx and returns the number of bytes.
 * A null tx reads as zeros and a null rx discards. E2BIG past
 * SAMPLE_MAX_ITEMS segments.
 */
#define SAMPLE_RUN_CHAIN _IOW(SAMPLE_MAGIC, 23, struct sample_chain)

/* A driver's bug, on purpose: declares 4 bytes and writes SAMPLE_OVERRUN_SIZE. */
#define SAMPLE_OVERRUN _IOR(SAMPLE_MAGIC, 24, __u32)
/* Another: writes len + extra bytes at data. */
#define SAMPLE_OVERRUN_POINTEE _IOW(SAMPLE_MAGIC, 25, struct sample_overrun)

/*
 * By value: sleep for that many milliseconds. Both return 0 when the time is
 * up, and 1 when the "wake" control ends the sleep. For SAMPLE_SLEEP 0 means
 * for ever, and a signal ends it. The other gives EINVAL past
 * SAMPLE_MAX_UNINTERRUPTIBLE_MS.
 */
#define SAMPLE_SLEEP _IO(SAMPLE_MAGIC, 32)
#define SAMPLE_SLEEP_UNINTERRUPTIBLE _IO(SAMPLE_MAGIC, 33)
/* By value: fails with that errno, from 1 to 511. */
#define SAMPLE_FAIL _IO(SAMPLE_MAGIC, 34)

/* Keeps the blob's address until the file is closed. */
#define SAMPLE_KEEP _IOW(SAMPLE_MAGIC, 35, struct sample_blob)
/* By value: fills the kept blob with that byte. ENOBUFS if none is kept. */
#define SAMPLE_FILL_KEPT _IO(SAMPLE_MAGIC, 36)

#endif /* DEVNODE_SAMPLE_H */

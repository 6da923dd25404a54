// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The requests of /dev/devnode-ioctl that transform their argument. They use
 * every field by name, so a caller whose layout is wrong gets a wrong answer.
 */
#include <linux/sched.h>
#include <linux/slab.h>

#include "internal.h"

/* copy_from_user() that notes the bytes for the record. */
int sample_take(struct sample_call *call, void *to, const void __user *from,
		size_t len)
{
	size_t noted = min(len, sizeof(call->received) - call->len);

	if (copy_from_user(to, from, len))
		return -EFAULT;
	memcpy(call->received + call->len, to, noted);
	call->len += noted;
	return 0;
}

/* Copies an answer to where the call's argument points. */
int sample_give(struct sample_call *call, const void *from, size_t len)
{
	return copy_to_user(call->arg, from, len) ? -EFAULT : 0;
}

static int scramble(struct sample_call *call, u8 __user *to,
		    const u8 __user *from, u32 len)
{
	u32 done, step, i;

	for (done = 0; done < len; done += step) {
		u8 chunk[128] = {};

		step = min_t(u32, len - done, sizeof(chunk));
		if (from && sample_take(call, chunk, from + done, step))
			return -EFAULT;
		for (i = 0; i < step; i++)
			chunk[i] ^= SAMPLE_SCRAMBLE_KEY;
		if (to && copy_to_user(to + done, chunk, step))
			return -EFAULT;
		cond_resched();
	}
	return 0;
}

static long scramble_blob(struct sample_call *call)
{
	struct sample_blob blob;
	u8 __user *data;

	if (sample_take(call, &blob, call->arg, sizeof(blob)))
		return -EFAULT;
	data = u64_to_user_ptr(blob.data);
	if (!data && blob.len)
		return -EFAULT;
	return scramble(call, data, data, blob.len);
}

/* Gives the bytes of the chain so far, which were @total, or an error. */
long sample_run_segment(struct sample_call *call,
			const struct sample_segment *seg, long total)
{
	if (seg->len > INT_MAX - total)
		return -EMSGSIZE;
	if (scramble(call, seg->rx, seg->tx, seg->len))
		return -EFAULT;
	return total + seg->len;
}

static long run_chain(struct sample_call *call)
{
	struct sample_chain chain;
	long total = 0;
	u32 i;

	if (sample_take(call, &chain, call->arg, sizeof(chain)))
		return -EFAULT;
	if (chain.count > SAMPLE_MAX_ITEMS)
		return -E2BIG;
	for (i = 0; i < chain.count && total >= 0; i++) {
		struct sample_segment seg;

		if (sample_take(call, &seg, chain.segments + i, sizeof(seg)))
			return -EFAULT;
		total = sample_run_segment(call, &seg, total);
	}
	return total;
}

static long reverse(struct sample_call *call)
{
	struct sample_series __user *user = call->arg;
	struct sample_series head, *series;
	long ret;
	u32 i;

	if (sample_take(call, &head, user, sizeof(head)))
		return -EFAULT;
	if (head.count > SAMPLE_MAX_ITEMS)
		return -E2BIG;
	series = kzalloc(struct_size(series, items, head.count), GFP_KERNEL);
	if (!series)
		return -ENOMEM;

	series->count = head.count;
	ret = sample_take(call, series->items, user->items,
			  flex_array_size(series, items, head.count));
	if (ret)
		goto free;
	for (i = 0; i < head.count; i++)
		series->sum += series->items[i];
	for (i = 0; i < head.count / 2; i++)
		swap(series->items[i], series->items[head.count - 1 - i]);
	ret = sample_give(call, series, struct_size(series, items, head.count));
free:
	kfree(series);
	return ret;
}

static long divide(struct sample_call *call)
{
	struct sample_division division;

	if (sample_take(call, &division, call->arg, sizeof(division)))
		return -EFAULT;
	if (!division.divisor)
		return -EDOM;
	if (division.dividend % division.divisor > INT_MAX)
		return -ERANGE;
	division.quotient = division.dividend / division.divisor;
	if (sample_give(call, &division, sizeof(division)))
		return -EFAULT;
	return division.dividend % division.divisor;
}

static int bump_variant(struct sample_variant *variant)
{
	union sample_payload *payload = &variant->payload;
	size_t i;

	switch (variant->kind) {
	case SAMPLE_KIND_NUMBER:
		payload->number++;
		return 0;
	case SAMPLE_KIND_POINT:
		payload->point.x++;
		payload->point.y++;
		return 0;
	case SAMPLE_KIND_BYTES:
		for (i = 0; i < sizeof(payload->bytes); i++)
			payload->bytes[i]++;
		return 0;
	default:
		return -EINVAL;
	}
}

/* @cmd is one of the SAMPLE_BUMP_ requests, so its size fits the union. */
static long bump(struct sample_call *call, unsigned int cmd)
{
	union {
		u32 number;
		struct sample_padded padded;
		struct sample_packed packed;
		struct sample_words words;
		struct sample_variant variant;
		struct sample_bits bits;
	} arg;

	if (sample_take(call, &arg, call->arg, _IOC_SIZE(cmd)))
		return -EFAULT;

	switch (cmd) {
	case SAMPLE_BUMP_U32:
		arg.number++;
		break;
	case SAMPLE_BUMP_PADDED:
		arg.padded.a++;
		arg.padded.b++;
		arg.padded.c++;
		arg.padded.d++;
		arg.padded.e++;
		break;
	case SAMPLE_BUMP_PACKED:
		arg.packed.a++;
		arg.packed.b++;
		arg.packed.c++;
		arg.packed.d++;
		arg.packed.e++;
		break;
	case SAMPLE_BUMP_WORDS:
		arg.words.tag++;
		arg.words.offset++;
		arg.words.size++;
		break;
	case SAMPLE_BUMP_VARIANT:
		if (bump_variant(&arg.variant))
			return -EINVAL;
		break;
	case SAMPLE_BUMP_BITS:
		arg.bits.enable++;
		arg.bits.channel++;
		arg.bits.trim++;
		arg.bits.divider++;
		arg.bits.count++;
		break;
	}
	return sample_give(call, &arg, _IOC_SIZE(cmd));
}

long sample_shape_ioctl(struct sample_call *call, unsigned int cmd)
{
	switch (cmd) {
	case SAMPLE_SCRAMBLE:
		return scramble_blob(call);
	case SAMPLE_RUN_CHAIN:
		return run_chain(call);
	case SAMPLE_REVERSE:
		return reverse(call);
	case SAMPLE_DIVIDE:
		return divide(call);
	case SAMPLE_BUMP_U32:
	case SAMPLE_BUMP_PADDED:
	case SAMPLE_BUMP_PACKED:
	case SAMPLE_BUMP_WORDS:
	case SAMPLE_BUMP_VARIANT:
	case SAMPLE_BUMP_BITS:
		return bump(call, cmd);
	default:
		return -ENOTTY;
	}
}

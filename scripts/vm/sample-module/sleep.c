// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Counts the callers that are asleep in the module, and wakes them on demand. */
#include "internal.h"

DECLARE_WAIT_QUEUE_HEAD(sample_sleep_queue);

static atomic_t sleepers;
static atomic_t wakes;

/* Gives a ticket for sample_sleep_woken(). */
int sample_sleep_begin(void)
{
	/* In this order, so that a wake reaches every sleeper it could count. */
	int ticket = atomic_read_acquire(&wakes);

	atomic_inc(&sleepers);
	return ticket;
}

bool sample_sleep_woken(int ticket)
{
	return atomic_read(&wakes) != ticket;
}

void sample_sleep_end(void)
{
	atomic_dec(&sleepers);
}

/* The setter of a control that is part of some sleeper's condition. */
int sample_set_and_wake(const struct sample_control *control, int value)
{
	WRITE_ONCE(*control->value, value);
	wake_up_interruptible_all(&sample_sleep_queue);
	return 0;
}

void sample_wake_sleepers(void)
{
	atomic_inc(&wakes);
	wake_up_all(&sample_sleep_queue);
}

static int set_wake(const struct sample_control *control, int value)
{
	sample_wake_sleepers();
	return 0;
}

static const struct sample_control controls[] = {
	{ "wake", NULL, set_wake },
	{},
};

static int sleep_init(struct device *parent, struct dentry *dir)
{
	debugfs_create_atomic_t("sleepers", 0444, dir, &sleepers);
	sample_add_controls(dir, controls);
	return 0;
}

const struct sample_part sample_sleep_part = {
	.init = sleep_init,
	.reset = sample_wake_sleepers,
};

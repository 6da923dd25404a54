// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Devices that work for a blocking program and mislead one that trusts poll,
 * each in a way that some driver in the kernel's tree does. A read gives the
 * device's name and a newline, and a write takes everything. Those that have
 * state of their own are in lazy.c and exchange.c.
 */
#include <linux/poll.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "internal.h"

#define ANSWER_DELAY_MS 20
#define READABLE (EPOLLIN | EPOLLRDNORM)
#define WRITABLE (EPOLLOUT | EPOLLWRNORM)

/**
 * struct habit - one device, and how it departs from the rules
 * @node: its node
 * @mask: what poll reports, always
 * @before_read: optional; may sleep, and fails the read unless it gives 0
 * @before_write: optional; the same for a write
 * @writes_return_zero: a write that took its bytes returns 0
 * @controls: optional
 */
struct habit {
	struct sample_node node;
	__poll_t mask;
	int (*before_read)(const struct file *file);
	int (*before_write)(const struct file *file);
	bool writes_return_zero;
	const struct sample_control *controls;
};

static DECLARE_WAIT_QUEUE_HEAD(pollers);
static int awake;
static int delay_ms = ANSWER_DELAY_MS;

static int ask_device(const struct file *file)
{
	int ticket;
	long left;

	if (file->f_flags & O_NONBLOCK)
		return -EAGAIN;
	sample_record("ondemand", "request", NULL, 0, "delay_ms=%d", delay_ms);
	ticket = sample_sleep_begin();
	left = wait_event_interruptible_timeout(
		sample_sleep_queue, sample_sleep_woken(ticket),
		msecs_to_jiffies(READ_ONCE(delay_ms)));
	sample_sleep_end();
	return left > 0 ? -ECANCELED : left;
}

static int sleep_until_awake(const struct file *file)
{
	return sample_wait(READ_ONCE(awake));
}

static const struct sample_control ondemand_controls[] = {
	{ "delay_ms", &delay_ms },
	{},
};

static const struct sample_control sleepy_controls[] = {
	{ "awake", &awake, sample_set_and_wake },
	{},
};

static struct habit habits[] = {
	{
		.node = { "mute", SAMPLE_MINOR_MUTE },
	},
	{
		.node = { "ondemand", SAMPLE_MINOR_ONDEMAND },
		.mask = WRITABLE,
		.before_read = ask_device,
		.controls = ondemand_controls,
	},
	{
		.node = { "sleepy", SAMPLE_MINOR_SLEEPY },
		.mask = READABLE | WRITABLE,
		.before_read = sleep_until_awake,
		.before_write = sleep_until_awake,
		.controls = sleepy_controls,
	},
	{
		.node = { "badpoll", SAMPLE_MINOR_BADPOLL },
		.mask = (__force __poll_t)-EIO,
	},
	{
		.node = { "zerowrite", SAMPLE_MINOR_ZEROWRITE },
		.mask = READABLE | WRITABLE,
		.writes_return_zero = true,
	},
};

/* Gives a reader as much of "<name>\n" as it has room for. */
ssize_t sample_read_name(const char *name, char __user *to, size_t count)
{
	char text[32];
	size_t len = scnprintf(text, sizeof(text), "%s\n", name);

	len = min(len, count);
	return copy_to_user(to, text, len) ? -EFAULT : len;
}

static ssize_t habit_read(struct file *file, char __user *to, size_t count,
			  loff_t *pos)
{
	const struct habit *habit = file->private_data;
	ssize_t ret = habit->before_read ? habit->before_read(file) : 0;

	if (!ret)
		ret = sample_read_name(habit->node.name, to, count);
	sample_record(habit->node.name, "read", NULL, 0, "count=%zu ret=%zd",
		      count, ret);
	return ret;
}

static ssize_t habit_write(struct file *file, const char __user *from,
			   size_t count, loff_t *pos)
{
	const struct habit *habit = file->private_data;
	size_t len = min_t(size_t, count, SZ_4K);
	void *data = memdup_user(from, len);
	ssize_t ret;

	if (IS_ERR(data))
		return PTR_ERR(data);
	ret = habit->before_write ? habit->before_write(file) : 0;
	if (ret)
		len = 0;
	else if (!habit->writes_return_zero)
		ret = count;
	sample_record(habit->node.name, "write", data, len, "count=%zu ret=%zd",
		      count, ret);
	kfree(data);
	return ret;
}

static __poll_t habit_poll(struct file *file, poll_table *table)
{
	const struct habit *habit = file->private_data;

	poll_wait(file, &pollers, table);
	return habit->mask;
}

static int habit_open(struct inode *inode, struct file *file)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(habits); i++)
		if (habits[i].node.minor == iminor(inode))
			file->private_data = &habits[i];
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static const struct file_operations habit_fops = {
	.owner = THIS_MODULE,
	.open = habit_open,
	.release = sample_node_release,
	.read = habit_read,
	.write = habit_write,
	.poll = habit_poll,
};

static void habits_reset(void)
{
	WRITE_ONCE(awake, 0);
	WRITE_ONCE(delay_ms, ANSWER_DELAY_MS);
}

static void habits_exit(void)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(habits); i++)
		sample_node_remove(&habits[i].node);
}

static int habits_init(struct device *parent, struct dentry *root)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(habits); i++) {
		struct habit *habit = &habits[i];
		struct dentry *dir = debugfs_create_dir(habit->node.name, root);
		int err;

		if (habit->controls)
			sample_add_controls(dir, habit->controls);
		habit->node.fops = &habit_fops;
		err = sample_node_init(&habit->node, parent, dir);
		if (err) {
			habits_exit();
			return err;
		}
	}
	return 0;
}

const struct sample_part sample_habits_part = {
	.init = habits_init,
	.exit = habits_exit,
	.reset = habits_reset,
};

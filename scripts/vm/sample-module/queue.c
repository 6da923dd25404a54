// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-queue: a byte queue with poll, which any number of files share.
 * Its controls raise poll events, shorten transfers and unplug it.
 */
#include <linux/kfifo.h>
#include <linux/poll.h>

#include "internal.h"

static DEFINE_MUTEX(lock);
static DECLARE_WAIT_QUEUE_HEAD(pollers);
static DEFINE_KFIFO(fifo, u8, SAMPLE_QUEUE_SIZE);
static u8 chunk[SAMPLE_QUEUE_SIZE];
static struct sample_node node;

/* Counts removals. A file opened before one stays dead, as after a replug. */
static unsigned long generation;
static int present = 1;
static int report_err, report_hup, report_pri, ignore_nonblock;
static int read_limit = -1, write_limit = -1;

static bool is_gone(const struct file *file)
{
	return (unsigned long)file->private_data != READ_ONCE(generation);
}

static void notify(void)
{
	wake_up_interruptible_all(&pollers);
	wake_up_interruptible_all(&sample_sleep_queue);
}

static bool would_block(const struct file *file, bool writing)
{
	if (is_gone(file) || READ_ONCE(report_hup))
		return false;
	return writing ? kfifo_is_full(&fifo) : kfifo_is_empty(&fifo);
}

/* Called with the lock held, which it drops while it sleeps. */
static int wait_until_ready(const struct file *file, bool writing)
{
	while (would_block(file, writing)) {
		int err;

		if ((file->f_flags & O_NONBLOCK) && !ignore_nonblock)
			return -EAGAIN;
		mutex_unlock(&lock);
		err = sample_wait(!would_block(file, writing));
		mutex_lock(&lock);
		if (err)
			return err;
	}
	return is_gone(file) ? -ENODEV : 0;
}

static size_t limited(size_t count, int limit)
{
	return limit < 0 ? count : min_t(size_t, count, limit);
}

static ssize_t dequeue(struct file *file, char __user *to, size_t count)
{
	int err = wait_until_ready(file, false);
	unsigned int copied;

	if (err)
		return err;
	err = kfifo_to_user(&fifo, to, limited(count, read_limit), &copied);
	if (!copied)
		return err;
	notify();
	return copied;
}

static ssize_t enqueue(struct file *file, const char __user *from, size_t count)
{
	int err = wait_until_ready(file, true);

	if (err)
		return err;
	if (report_hup)
		return -EPIPE;
	count = min_t(size_t, limited(count, write_limit), kfifo_avail(&fifo));
	if (!count)
		return 0;
	if (copy_from_user(chunk, from, count))
		return -EFAULT;
	kfifo_in(&fifo, chunk, count);
	notify();
	return count;
}

static ssize_t queue_read(struct file *file, char __user *to, size_t count,
			  loff_t *pos)
{
	ssize_t ret = 0;

	mutex_lock(&lock);
	if (count || is_gone(file))
		ret = dequeue(file, to, count);
	sample_record("queue", "read", NULL, 0, "count=%zu ret=%zd", count,
		      ret);
	mutex_unlock(&lock);
	return ret;
}

static ssize_t queue_write(struct file *file, const char __user *from,
			   size_t count, loff_t *pos)
{
	ssize_t ret = 0;

	mutex_lock(&lock);
	if (count || is_gone(file))
		ret = enqueue(file, from, count);
	sample_record("queue", "write", chunk, max_t(ssize_t, ret, 0),
		      "count=%zu ret=%zd", count, ret);
	mutex_unlock(&lock);
	return ret;
}

static __poll_t ready_events(void)
{
	__poll_t events = 0;

	if (!kfifo_is_empty(&fifo))
		events |= EPOLLIN | EPOLLRDNORM;
	if (!kfifo_is_full(&fifo))
		events |= EPOLLOUT | EPOLLWRNORM;
	if (report_pri)
		events |= EPOLLPRI;
	if (report_err)
		events |= EPOLLERR;
	if (report_hup)
		events |= EPOLLHUP;
	return events;
}

static __poll_t queue_poll(struct file *file, poll_table *wait)
{
	__poll_t events;

	poll_wait(file, &pollers, wait);
	mutex_lock(&lock);
	events = is_gone(file) ? EPOLLHUP | EPOLLERR : ready_events();
	mutex_unlock(&lock);
	return events;
}

static long queue_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return is_gone(file) ? -ENODEV : -ENOTTY;
}

static int queue_open(struct inode *inode, struct file *file)
{
	int err = -ENODEV;

	stream_open(inode, file);
	mutex_lock(&lock);
	file->private_data = (void *)generation;
	if (present)
		err = sample_node_open(inode, file);
	mutex_unlock(&lock);
	return err;
}

static const struct file_operations queue_fops = {
	.owner = THIS_MODULE,
	.open = queue_open,
	.release = sample_node_release,
	.read = queue_read,
	.write = queue_write,
	.poll = queue_poll,
	.unlocked_ioctl = queue_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct sample_node node = {
	.name = "queue",
	.minor = SAMPLE_MINOR_QUEUE,
	.fops = &queue_fops,
};

static int set_present(const struct sample_control *control, int value)
{
	int err = 0;

	mutex_lock(&lock);
	if (value && !present) {
		err = sample_node_add(&node);
		present = !err;
	} else if (!value && present) {
		sample_node_remove(&node);
		present = 0;
		WRITE_ONCE(generation, generation + 1);
		kfifo_reset(&fifo);
		notify();
	}
	mutex_unlock(&lock);
	return err;
}

static int set_and_notify(const struct sample_control *control, int value)
{
	mutex_lock(&lock);
	WRITE_ONCE(*control->value, value);
	notify();
	mutex_unlock(&lock);
	return 0;
}

static const struct sample_control controls[] = {
	{ "present", &present, set_present },
	{ "err", &report_err, set_and_notify },
	{ "hup", &report_hup, set_and_notify },
	{ "pri", &report_pri, set_and_notify },
	{ "read_limit", &read_limit, set_and_notify },
	{ "write_limit", &write_limit, set_and_notify },
	{ "ignore_nonblock", &ignore_nonblock, set_and_notify },
	{},
};

static void queue_reset(void)
{
	set_present(NULL, 1);
	mutex_lock(&lock);
	kfifo_reset(&fifo);
	report_err = report_hup = report_pri = ignore_nonblock = 0;
	read_limit = write_limit = -1;
	notify();
	mutex_unlock(&lock);
}

static int queue_init(struct device *parent, struct dentry *dir)
{
	int err = sample_node_init(&node, parent, dir);

	if (!err)
		sample_add_controls(dir, controls);
	return err;
}

static void queue_exit(void)
{
	sample_node_remove(&node);
}

const struct sample_part sample_queue_part = {
	.name = "queue",
	.init = queue_init,
	.exit = queue_exit,
	.reset = queue_reset,
};

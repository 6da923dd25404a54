// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-lazy: a device on which O_NONBLOCK changes what success means.
 *
 * As in usblp, one chunk at a time is on its way to the device. A blocking
 * write returns when its last chunk has arrived. A non-blocking one returns
 * when its first has left, and close drops that chunk if it is still under way.
 * As with a removable disk, only a blocking open checks for a medium.
 */
#include <linux/poll.h>
#include <linux/workqueue.h>

#include "internal.h"

#define DELIVERY_MS 20

static DEFINE_MUTEX(lock);
static u8 chunk[SAMPLE_QUEUE_SIZE];
static size_t chunk_len;
/* The file whose chunk is under way, or null. */
static const struct file *sender;
static int medium = 1;
static int stall, delivered, dropped;

static void deliver(struct work_struct *work)
{
	mutex_lock(&lock);
	if (sender && !stall) {
		sample_record("lazy", "deliver", chunk, chunk_len, "count=%zu",
			      chunk_len);
		delivered += chunk_len;
		WRITE_ONCE(sender, NULL);
	}
	mutex_unlock(&lock);
	wake_up_interruptible_all(&sample_sleep_queue);
}

static DECLARE_DELAYED_WORK(delivery, deliver);

/* Called with the lock held. Gives the number of bytes that will not arrive. */
static size_t withdraw(const struct file *file)
{
	if (sender != file)
		return 0;
	WRITE_ONCE(sender, NULL);
	wake_up_interruptible_all(&sample_sleep_queue);
	return chunk_len;
}

/* Called with the lock held, which it drops while it sleeps. */
static ssize_t send_chunk(const struct file *file, const char __user *from,
			  size_t count)
{
	bool blocking = !(file->f_flags & O_NONBLOCK);
	int err = 0;

	while (sender && !err) {
		if (!blocking)
			return -EAGAIN;
		mutex_unlock(&lock);
		err = sample_wait(!READ_ONCE(sender));
		mutex_lock(&lock);
	}
	if (err)
		return err;

	count = min(count, sizeof(chunk));
	if (copy_from_user(chunk, from, count))
		return -EFAULT;
	chunk_len = count;
	WRITE_ONCE(sender, file);
	mod_delayed_work(system_wq, &delivery, msecs_to_jiffies(DELIVERY_MS));
	if (!blocking)
		return count;

	mutex_unlock(&lock);
	err = sample_wait(READ_ONCE(sender) != file);
	mutex_lock(&lock);
	/* A signal that comes after the delivery changes nothing. */
	if (err && (withdraw(file) || err == -ECANCELED))
		return err;
	return count;
}

static ssize_t lazy_write(struct file *file, const char __user *from,
			  size_t count, loff_t *pos)
{
	ssize_t ret = READ_ONCE(medium) ? 0 : -ENOMEDIUM;
	size_t done = 0;

	mutex_lock(&lock);
	while (ret >= 0 && done < count) {
		ret = send_chunk(file, from + done, count - done);
		if (ret > 0)
			done += ret;
	}
	if (done)
		ret = done;
	sample_record("lazy", "write", NULL, 0, "count=%zu ret=%zd", count,
		      ret);
	mutex_unlock(&lock);
	return ret;
}

static ssize_t lazy_read(struct file *file, char __user *to, size_t count,
			 loff_t *pos)
{
	ssize_t ret = 0;

	if (READ_ONCE(medium))
		ret = sample_read_name("lazy", to, count);
	sample_record("lazy", "read", NULL, 0, "count=%zu ret=%zd", count, ret);
	return ret;
}

static __poll_t lazy_poll(struct file *file, poll_table *table)
{
	poll_wait(file, &sample_sleep_queue, table);
	return EPOLLIN | EPOLLRDNORM |
	       (READ_ONCE(sender) ? 0 : EPOLLOUT | EPOLLWRNORM);
}

static int lazy_open(struct inode *inode, struct file *file)
{
	if (!READ_ONCE(medium) && !(file->f_flags & O_NONBLOCK))
		return -ENOMEDIUM;
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static int lazy_release(struct inode *inode, struct file *file)
{
	mutex_lock(&lock);
	dropped += withdraw(file);
	mutex_unlock(&lock);
	return sample_node_release(inode, file);
}

static const struct file_operations lazy_fops = {
	.owner = THIS_MODULE,
	.open = lazy_open,
	.release = lazy_release,
	.read = lazy_read,
	.write = lazy_write,
	.poll = lazy_poll,
};

static struct sample_node node = {
	.name = "lazy",
	.minor = SAMPLE_MINOR_LAZY,
	.fops = &lazy_fops,
};

static int set_stall(const struct sample_control *control, int value)
{
	mutex_lock(&lock);
	stall = value;
	mutex_unlock(&lock);
	mod_delayed_work(system_wq, &delivery, msecs_to_jiffies(DELIVERY_MS));
	return 0;
}

static const struct sample_control controls[] = {
	{ "medium", &medium },
	{ "stall", &stall, set_stall },
	{ "delivered", &delivered, sample_read_only },
	{ "dropped", &dropped, sample_read_only },
	{},
};

static void lazy_reset(void)
{
	/* First, so that a sleeping write fails and does not count its chunk. */
	sample_wake_sleepers();
	mutex_lock(&lock);
	withdraw(sender);
	WRITE_ONCE(medium, 1);
	stall = 0;
	delivered = 0;
	dropped = 0;
	mutex_unlock(&lock);
}

static int lazy_init(struct device *parent, struct dentry *dir)
{
	sample_add_controls(dir, controls);
	return sample_node_init(&node, parent, dir);
}

static void lazy_exit(void)
{
	sample_node_remove(&node);
	cancel_delayed_work_sync(&delivery);
}

const struct sample_part sample_lazy_part = {
	.name = "lazy",
	.init = lazy_init,
	.exit = lazy_exit,
	.reset = lazy_reset,
};

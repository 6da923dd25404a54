// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-nopoll: a byte queue the way most first drivers are written.
 * It has no poll and ignores O_NONBLOCK: read sleeps while the queue is empty,
 * and write while it is full.
 */
#include <linux/kfifo.h>

#include "internal.h"

static DEFINE_MUTEX(lock);
static DEFINE_KFIFO(fifo, u8, SAMPLE_QUEUE_SIZE);
static u8 chunk[SAMPLE_QUEUE_SIZE];

static bool would_block(bool writing)
{
	return writing ? kfifo_is_full(&fifo) : kfifo_is_empty(&fifo);
}

/* Called with the lock held, which it drops while it sleeps. */
static int wait_until_ready(bool writing)
{
	int err = 0;

	while (!err && would_block(writing)) {
		mutex_unlock(&lock);
		err = sample_wait(!would_block(writing));
		mutex_lock(&lock);
	}
	return err;
}

static ssize_t nopoll_read(struct file *file, char __user *to, size_t count,
			   loff_t *pos)
{
	unsigned int copied = 0;
	ssize_t ret;

	mutex_lock(&lock);
	ret = count ? wait_until_ready(false) : 0;
	if (!ret)
		ret = kfifo_to_user(&fifo, to, count, &copied);
	if (copied)
		ret = copied;
	sample_record("nopoll", "read", NULL, 0, "count=%zu ret=%zd", count,
		      ret);
	mutex_unlock(&lock);
	wake_up_interruptible_all(&sample_sleep_queue);
	return ret;
}

static ssize_t enqueue(const char __user *from, size_t count)
{
	count = min_t(size_t, count, kfifo_avail(&fifo));
	if (copy_from_user(chunk, from, count))
		return -EFAULT;
	return kfifo_in(&fifo, chunk, count);
}

static ssize_t nopoll_write(struct file *file, const char __user *from,
			    size_t count, loff_t *pos)
{
	ssize_t ret;

	mutex_lock(&lock);
	ret = count ? wait_until_ready(true) : 0;
	if (!ret)
		ret = enqueue(from, count);
	sample_record("nopoll", "write", chunk, max_t(ssize_t, ret, 0),
		      "count=%zu ret=%zd", count, ret);
	mutex_unlock(&lock);
	wake_up_interruptible_all(&sample_sleep_queue);
	return ret;
}

static int nopoll_open(struct inode *inode, struct file *file)
{
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static const struct file_operations nopoll_fops = {
	.owner = THIS_MODULE,
	.open = nopoll_open,
	.release = sample_node_release,
	.read = nopoll_read,
	.write = nopoll_write,
};

static struct sample_node node = {
	.name = "nopoll",
	.minor = SAMPLE_MINOR_NOPOLL,
	.fops = &nopoll_fops,
};

static void nopoll_reset(void)
{
	mutex_lock(&lock);
	kfifo_reset(&fifo);
	mutex_unlock(&lock);
}

static int nopoll_init(struct device *parent, struct dentry *dir)
{
	return sample_node_init(&node, parent, dir);
}

static void nopoll_exit(void)
{
	sample_node_remove(&node);
}

const struct sample_part sample_nopoll_part = {
	.name = "nopoll",
	.init = nopoll_init,
	.exit = nopoll_exit,
	.reset = nopoll_reset,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Devices that ask their hardware and wait for its answer. They work for a
 * program that makes one blocking call, and fail one that tries first without
 * blocking, cuts a call short, or waits for poll to allow a write.
 */
#include <linux/poll.h>

#include "internal.h"

#define REQUEST_MS 20
#define CONVERSION_MS 300

static atomic_t requests;
static int conversion_ms = CONVERSION_MS;

static DEFINE_MUTEX(lock);
static char reply[64];
static size_t reply_len;

/* Returns 0 once the time is over, or an error as sample_wait() does. */
static int sleep_for(int ms)
{
	int ticket = sample_sleep_begin();
	long left = wait_event_interruptible_timeout(sample_sleep_queue,
						     sample_sleep_woken(ticket),
						     msecs_to_jiffies(ms));

	sample_sleep_end();
	return left > 0 ? -ECANCELED : left;
}

static ssize_t recorded(const char *device, const char *call, size_t count,
			ssize_t ret)
{
	sample_record(device, call, NULL, 0, "count=%zu ret=%zd", count, ret);
	return ret;
}

/* Each read sends a request. Its answer is lost unless that read waits. */
static ssize_t request_read(struct file *file, char __user *to, size_t count,
			    loff_t *pos)
{
	char answer[24];
	ssize_t ret;

	snprintf(answer, sizeof(answer), "answer %d",
		 atomic_inc_return(&requests));
	ret = file->f_flags & O_NONBLOCK ? -EAGAIN : sleep_for(REQUEST_MS);
	if (!ret)
		ret = sample_read_name(answer, to, count);
	return recorded("request", "read", count, ret);
}

/* A blocking read starts a conversion, which a signal abandons. */
static ssize_t convert_read(struct file *file, char __user *to, size_t count,
			    loff_t *pos)
{
	ssize_t ret = file->f_flags & O_NONBLOCK ?
			      -EAGAIN :
			      sleep_for(READ_ONCE(conversion_ms));

	if (!ret)
		ret = sample_read_name("convert", to, count);
	return recorded("convert", "read", count, ret);
}

static __poll_t never_ready(struct file *file, poll_table *table)
{
	poll_wait(file, &sample_sleep_queue, table);
	return 0;
}

/* The reply to a command is the command itself. */
static ssize_t command_write(struct file *file, const char __user *from,
			     size_t count, loff_t *pos)
{
	ssize_t ret = -EMSGSIZE;

	mutex_lock(&lock);
	if (count <= sizeof(reply))
		ret = copy_from_user(reply, from, count) ? -EFAULT : count;
	WRITE_ONCE(reply_len, max_t(ssize_t, ret, 0));
	recorded("command", "write", count, ret);
	mutex_unlock(&lock);
	wake_up_interruptible_all(&sample_sleep_queue);
	return ret;
}

static ssize_t command_read(struct file *file, char __user *to, size_t count,
			    loff_t *pos)
{
	ssize_t ret = 0;

	mutex_lock(&lock);
	while (!reply_len && !ret) {
		mutex_unlock(&lock);
		ret = file->f_flags & O_NONBLOCK ?
			      -EAGAIN :
			      sample_wait(READ_ONCE(reply_len));
		mutex_lock(&lock);
	}
	if (!ret) {
		ret = min(count, reply_len);
		if (copy_to_user(to, reply, ret))
			ret = -EFAULT;
		WRITE_ONCE(reply_len, 0);
	}
	recorded("command", "read", count, ret);
	mutex_unlock(&lock);
	return ret;
}

static __poll_t command_poll(struct file *file, poll_table *table)
{
	poll_wait(file, &sample_sleep_queue, table);
	return READ_ONCE(reply_len) ? EPOLLIN | EPOLLRDNORM : 0;
}

/* Any request sleeps for as many milliseconds as its argument says. */
static long request_ioctl(struct file *file, unsigned int cmd, unsigned long ms)
{
	return sleep_for(ms);
}

static int exchange_open(struct inode *inode, struct file *file)
{
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static const struct file_operations request_fops = {
	.owner = THIS_MODULE,
	.open = exchange_open,
	.release = sample_node_release,
	.read = request_read,
	.poll = never_ready,
	.unlocked_ioctl = request_ioctl,
	.compat_ioctl = request_ioctl,
};

static const struct file_operations convert_fops = {
	.owner = THIS_MODULE,
	.open = exchange_open,
	.release = sample_node_release,
	.read = convert_read,
	.poll = never_ready,
};

static const struct file_operations command_fops = {
	.owner = THIS_MODULE,
	.open = exchange_open,
	.release = sample_node_release,
	.read = command_read,
	.write = command_write,
	.poll = command_poll,
};

static struct sample_node nodes[] = {
	{ "request", SAMPLE_MINOR_REQUEST, &request_fops },
	{ "convert", SAMPLE_MINOR_CONVERT, &convert_fops },
	{ "command", SAMPLE_MINOR_COMMAND, &command_fops },
};

static const struct sample_control convert_controls[] = {
	{ "delay_ms", &conversion_ms },
	{},
};

static void exchange_reset(void)
{
	atomic_set(&requests, 0);
	WRITE_ONCE(conversion_ms, CONVERSION_MS);
	mutex_lock(&lock);
	WRITE_ONCE(reply_len, 0);
	mutex_unlock(&lock);
}

static void exchange_exit(void)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(nodes); i++)
		sample_node_remove(&nodes[i]);
}

static int exchange_init(struct device *parent, struct dentry *root)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(nodes); i++) {
		struct dentry *dir = debugfs_create_dir(nodes[i].name, root);
		int err = sample_node_init(&nodes[i], parent, dir);

		if (err) {
			exchange_exit();
			return err;
		}
		if (nodes[i].minor == SAMPLE_MINOR_CONVERT)
			sample_add_controls(dir, convert_controls);
	}
	return 0;
}

const struct sample_part sample_exchange_part = {
	.init = exchange_init,
	.exit = exchange_exit,
	.reset = exchange_reset,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-buffer: a message that behaves like a small file, with offsets,
 * seek and an end. It outlasts close, and allows one opener at a time.
 */
#include "internal.h"

static DEFINE_MUTEX(lock);
static char message[SAMPLE_BUFFER_SIZE];
static size_t length;
static atomic_t busy;

static void buffer_reset(void)
{
	mutex_lock(&lock);
	memset(message, 0, sizeof(message));
	length = 0;
	mutex_unlock(&lock);
}

static int buffer_open(struct inode *inode, struct file *file)
{
	if (atomic_xchg(&busy, 1))
		return -EBUSY;
	if ((file->f_flags & O_TRUNC) && (file->f_mode & FMODE_WRITE))
		buffer_reset();
	return sample_node_open(inode, file);
}

static int buffer_release(struct inode *inode, struct file *file)
{
	atomic_set(&busy, 0);
	return sample_node_release(inode, file);
}

static ssize_t buffer_read(struct file *file, char __user *to, size_t count,
			   loff_t *pos)
{
	loff_t start = *pos;
	ssize_t ret;

	mutex_lock(&lock);
	ret = simple_read_from_buffer(to, count, pos, message, length);
	mutex_unlock(&lock);
	sample_record("buffer", "read", NULL, 0, "count=%zu pos=%lld ret=%zd",
		      count, start, ret);
	return ret;
}

static ssize_t buffer_write(struct file *file, const char __user *from,
			    size_t count, loff_t *pos)
{
	ssize_t ret = count ? -ENOSPC : 0;
	loff_t start;

	mutex_lock(&lock);
	if (file->f_flags & O_APPEND)
		*pos = length;
	start = *pos;
	if (count && start < sizeof(message))
		ret = simple_write_to_buffer(message, sizeof(message), pos,
					     from, count);
	if (ret > 0)
		length = max_t(size_t, length, *pos);
	sample_record("buffer", "write", ret > 0 ? message + start : NULL,
		      max_t(ssize_t, ret, 0), "count=%zu pos=%lld ret=%zd",
		      count, start, ret);
	mutex_unlock(&lock);
	return ret;
}

static loff_t buffer_llseek(struct file *file, loff_t offset, int whence)
{
	loff_t ret = generic_file_llseek_size(file, offset, whence, LLONG_MAX,
					      READ_ONCE(length));

	sample_record("buffer", "seek", NULL, 0,
		      "offset=%lld whence=%d ret=%lld", offset, whence, ret);
	return ret;
}

static const struct file_operations buffer_fops = {
	.owner = THIS_MODULE,
	.open = buffer_open,
	.release = buffer_release,
	.read = buffer_read,
	.write = buffer_write,
	.llseek = buffer_llseek,
};

static struct sample_node node = {
	.name = "buffer",
	.minor = SAMPLE_MINOR_BUFFER,
	.fops = &buffer_fops,
};

static int buffer_init(struct device *parent, struct dentry *dir)
{
	return sample_node_init(&node, parent, dir);
}

static void buffer_exit(void)
{
	sample_node_remove(&node);
}

const struct sample_part sample_buffer_part = {
	.name = "buffer",
	.init = buffer_init,
	.exit = buffer_exit,
	.reset = buffer_reset,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-ioctl: the requests of devnode_sample.h. Those that keep state
 * or sleep are here, and those that only transform their argument in shapes.c.
 * Reading gives the same record as /dev/devnode-jiffies.
 */
#include <linux/compat.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "internal.h"

static const struct sample_config default_config = {
	.rate = SAMPLE_DEFAULT_RATE,
	.label = "default",
};

/* Guards these two and each file's kept blob. */
static DEFINE_MUTEX(lock);
static struct sample_config config;
static unsigned long value;

static void ioctl_reset(void)
{
	mutex_lock(&lock);
	memcpy(&config, &default_config, sizeof(config));
	WRITE_ONCE(value, 0);
	mutex_unlock(&lock);
}

static long get_config(struct sample_call *call)
{
	struct sample_config copy;

	/* Assignment may skip the padding, which would leak the stack. */
	mutex_lock(&lock);
	memcpy(&copy, &config, sizeof(copy));
	mutex_unlock(&lock);
	return sample_give(call, &copy, sizeof(copy));
}

static long set_config(struct sample_call *call)
{
	struct sample_config wanted;

	if (sample_take(call, &wanted, call->arg, sizeof(wanted)))
		return -EFAULT;
	mutex_lock(&lock);
	config.mode = wanted.mode;
	config.rate = wanted.rate;
	memcpy(config.label, wanted.label, sizeof(config.label));
	mutex_unlock(&lock);
	return 0;
}

static long sleep_interruptible(unsigned long ms)
{
	long timeout = MAX_SCHEDULE_TIMEOUT;
	int ticket;
	long left;

	if (ms > INT_MAX)
		return -EINVAL;
	if (ms)
		timeout = msecs_to_jiffies(ms);
	ticket = sample_sleep_begin();
	left = wait_event_interruptible_timeout(
		sample_sleep_queue, sample_sleep_woken(ticket), timeout);
	sample_sleep_end();
	return left < 0 ? left : left > 0;
}

static long sleep_uninterruptible(unsigned long ms)
{
	int ticket;
	long left;

	if (ms > SAMPLE_MAX_UNINTERRUPTIBLE_MS)
		return -EINVAL;
	ticket = sample_sleep_begin();
	left = wait_event_timeout(sample_sleep_queue,
				  sample_sleep_woken(ticket),
				  msecs_to_jiffies(ms));
	sample_sleep_end();
	return left > 0;
}

static long fill(u64 address, u64 len, u8 byte)
{
	u8 __user *to = u64_to_user_ptr(address);
	u8 chunk[SAMPLE_OVERRUN_SIZE];

	memset(chunk, byte, sizeof(chunk));
	while (len) {
		size_t step = min_t(u64, len, sizeof(chunk));

		if (copy_to_user(to, chunk, step))
			return -EFAULT;
		to += step;
		len -= step;
		cond_resched();
	}
	return 0;
}

static long overrun_pointee(struct sample_call *call)
{
	struct sample_overrun overrun;

	if (sample_take(call, &overrun, call->arg, sizeof(overrun)))
		return -EFAULT;
	return fill(overrun.data, (u64)overrun.len + overrun.extra,
		    SAMPLE_OVERRUN_BYTE);
}

static long keep(struct sample_call *call, struct sample_blob *kept)
{
	struct sample_blob blob;

	if (sample_take(call, &blob, call->arg, sizeof(blob)))
		return -EFAULT;
	mutex_lock(&lock);
	*kept = blob;
	mutex_unlock(&lock);
	return 0;
}

static long fill_kept(const struct sample_blob *kept, u8 byte)
{
	struct sample_blob blob;

	mutex_lock(&lock);
	blob = *kept;
	mutex_unlock(&lock);
	return blob.data ? fill(blob.data, blob.len, byte) : -ENOBUFS;
}

static long dispatch(struct file *file, struct sample_call *call,
		     unsigned int cmd, unsigned long arg)
{
	switch (cmd) {
	case SAMPLE_RESET:
		ioctl_reset();
		return 0;
	case SAMPLE_GET_CONFIG:
	case SAMPLE_LEGACY_GET_CONFIG:
		return get_config(call);
	case SAMPLE_SET_CONFIG:
		return set_config(call);
	case SAMPLE_SET_VALUE:
	case SAMPLE_MISLEADING_SET_VALUE:
		WRITE_ONCE(value, arg);
		return 0;
	case SAMPLE_GET_VALUE:
		return put_user(READ_ONCE(value), (unsigned long __user *)arg);
	case SAMPLE_ECHO:
		return arg & INT_MAX;
	case SAMPLE_OVERRUN:
		return fill(arg, SAMPLE_OVERRUN_SIZE, SAMPLE_OVERRUN_BYTE);
	case SAMPLE_OVERRUN_POINTEE:
		return overrun_pointee(call);
	case SAMPLE_SLEEP:
		return sleep_interruptible(arg);
	case SAMPLE_SLEEP_UNINTERRUPTIBLE:
		return sleep_uninterruptible(arg);
	case SAMPLE_FAIL:
		return arg && arg < SAMPLE_ERRNO_END ? -(long)arg : -EINVAL;
	case SAMPLE_KEEP:
		return keep(call, file->private_data);
	case SAMPLE_FILL_KEPT:
		return fill_kept(file->private_data, arg);
	default:
		return sample_shape_ioctl(call, cmd);
	}
}

static long ioctl_call(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct sample_call call = { .arg = (void __user *)arg };
	long ret = -ENOIOCTLCMD;

	if (IS_ENABLED(CONFIG_COMPAT) && in_compat_syscall())
		ret = sample_compat_ioctl(&call, cmd, READ_ONCE(value));
	if (ret == -ENOIOCTLCMD)
		ret = dispatch(file, &call, cmd, arg);
	sample_record("ioctl", "ioctl", call.received, call.len,
		      "cmd=%#x arg=%#lx ret=%ld", cmd, arg, ret);
	return ret;
}

static int ioctl_open(struct inode *inode, struct file *file)
{
	file->private_data = kzalloc(sizeof(struct sample_blob), GFP_KERNEL);
	if (!file->private_data)
		return -ENOMEM;
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static int ioctl_release(struct inode *inode, struct file *file)
{
	kfree(file->private_data);
	return sample_node_release(inode, file);
}

static const struct file_operations ioctl_fops = {
	.owner = THIS_MODULE,
	.open = ioctl_open,
	.release = ioctl_release,
	.read = sample_jiffies_read,
	.unlocked_ioctl = ioctl_call,
	/* Not compat_ptr_ioctl: some arguments are values, not addresses. */
	.compat_ioctl = ioctl_call,
};

static struct sample_node node = {
	.name = "ioctl",
	.minor = SAMPLE_MINOR_IOCTL,
	.fops = &ioctl_fops,
};

static int ioctl_init(struct device *parent, struct dentry *dir)
{
	ioctl_reset();
	return sample_node_init(&node, parent, dir);
}

static void ioctl_exit(void)
{
	sample_node_remove(&node);
}

const struct sample_part sample_ioctl_part = {
	.name = "ioctl",
	.init = ioctl_init,
	.exit = ioctl_exit,
	.reset = ioctl_reset,
};

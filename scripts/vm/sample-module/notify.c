// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/sample-notify tells of a new "gain" in the three ways that need no call
 * on its own file: sysfs_notify, an eventfd and SIGIO. Any ioctl takes an
 * eventfd by value.
 */
#include <linux/eventfd.h>
#include <linux/miscdevice.h>
#include <linux/version.h>

#include "internal.h"

#define MAX_GAIN 8

static DEFINE_MUTEX(lock);
static unsigned int gain;
static struct eventfd_ctx *event;
static struct fasync_struct *listeners;

static void set_event(struct eventfd_ctx *next)
{
	mutex_lock(&lock);
	swap(event, next);
	mutex_unlock(&lock);
	if (next)
		eventfd_ctx_put(next);
}

static ssize_t gain_show(struct device *dev, struct device_attribute *attr,
			 char *text)
{
	return sysfs_emit(text, "%u\n", READ_ONCE(gain));
}

static ssize_t gain_store(struct device *dev, struct device_attribute *attr,
			  const char *text, size_t len)
{
	unsigned int value;

	if (kstrtouint(text, 10, &value) || value > MAX_GAIN)
		return -EINVAL;
	mutex_lock(&lock);
	WRITE_ONCE(gain, value);
	if (event)
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 8, 0)
		eventfd_signal(event);
#else
		eventfd_signal(event, 1);
#endif
	mutex_unlock(&lock);
	sysfs_notify(&dev->kobj, NULL, "gain");
	kill_fasync(&listeners, SIGIO, POLL_IN);
	return len;
}
static DEVICE_ATTR_RW(gain);

/* It sleeps until the module's "wake" control is written. */
static ssize_t slow_show(struct device *dev, struct device_attribute *attr,
			 char *text)
{
	int ticket = sample_sleep_begin();
	int err = wait_event_interruptible(sample_sleep_queue,
					   sample_sleep_woken(ticket));

	sample_sleep_end();
	return err ?: sysfs_emit(text, "done\n");
}
static DEVICE_ATTR_RO(slow);

static struct attribute *notify_attrs[] = {
	&dev_attr_gain.attr,
	&dev_attr_slow.attr,
	NULL,
};
ATTRIBUTE_GROUPS(notify);

static long notify_ioctl(struct file *file, unsigned int request,
			 unsigned long fd)
{
	struct eventfd_ctx *next = eventfd_ctx_fdget(fd);

	if (IS_ERR(next))
		return PTR_ERR(next);
	set_event(next);
	return 0;
}

static int notify_fasync(int fd, struct file *file, int on)
{
	return fasync_helper(fd, file, on, &listeners);
}

static const struct file_operations notify_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = notify_ioctl,
	.compat_ioctl = notify_ioctl,
	.fasync = notify_fasync,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "sample-notify",
	.fops = &notify_fops,
	.groups = notify_groups,
};

static void notify_reset(void)
{
	WRITE_ONCE(gain, 0);
	set_event(NULL);
}

static int notify_init(struct device *parent, struct dentry *dir)
{
	device.parent = parent;
	return misc_register(&device);
}

static void notify_exit(void)
{
	misc_deregister(&device);
	set_event(NULL);
}

const struct sample_part sample_notify_part = {
	.init = notify_init,
	.exit = notify_exit,
	.reset = notify_reset,
};

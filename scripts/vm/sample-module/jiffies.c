// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* /dev/devnode-jiffies: each read gives one __u64, the kernel's tick count. */
#include <linux/jiffies.h>

#include "internal.h"

ssize_t sample_jiffies_read(struct file *file, char __user *to, size_t count,
			    loff_t *pos)
{
	u64 now = get_jiffies_64();
	ssize_t ret = sizeof(now);

	/* Half a record would be of no use to anyone. */
	if (count < sizeof(now))
		ret = -EINVAL;
	else if (copy_to_user(to, &now, sizeof(now)))
		ret = -EFAULT;
	sample_record("jiffies", "read", &now, max_t(ssize_t, ret, 0),
		      "count=%zu ret=%zd", count, ret);
	return ret;
}

static int jiffies_open(struct inode *inode, struct file *file)
{
	stream_open(inode, file);
	return sample_node_open(inode, file);
}

static const struct file_operations jiffies_fops = {
	.owner = THIS_MODULE,
	.open = jiffies_open,
	.release = sample_node_release,
	.read = sample_jiffies_read,
};

static struct sample_node node = {
	.name = "jiffies",
	.minor = SAMPLE_MINOR_JIFFIES,
	.fops = &jiffies_fops,
};

static int jiffies_init(struct device *parent, struct dentry *dir)
{
	return sample_node_init(&node, parent, dir);
}

static void jiffies_exit(void)
{
	sample_node_remove(&node);
}

const struct sample_part sample_jiffies_part = {
	.name = "jiffies",
	.init = jiffies_init,
	.exit = jiffies_exit,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Gives each character device its number, its /dev node and its open counts. */
#include <linux/cdev.h>

#include "internal.h"
#include "versions.h"

static unsigned int major = SAMPLE_MAJOR;
module_param(major, uint, 0444);
MODULE_PARM_DESC(major, "Major number of the character devices; 0 picks one");

static struct class *class;
static struct sample_node *nodes[SAMPLE_NODE_COUNT];

/* Creates /dev/devnode-<name>. The caller serialises this with removal. */
int sample_node_add(struct sample_node *node)
{
	dev_t number = MKDEV(major, node->minor);
	struct device *device;
	struct cdev *cdev;
	int err;

	/* Allocated, because open files keep it alive after its removal. */
	cdev = cdev_alloc();
	if (!cdev)
		return -ENOMEM;
	cdev->owner = THIS_MODULE;
	cdev->ops = node->fops;
	err = cdev_add(cdev, number, 1);
	if (err) {
		kobject_put(&cdev->kobj);
		return err;
	}

	device = device_create(class, node->parent, number, NULL, "devnode-%s",
			       node->name);
	if (IS_ERR(device)) {
		cdev_del(cdev);
		return PTR_ERR(device);
	}
	node->cdev = cdev;
	return 0;
}

void sample_node_remove(struct sample_node *node)
{
	if (!node->cdev)
		return;
	device_destroy(class, MKDEV(major, node->minor));
	cdev_del(node->cdev);
	node->cdev = NULL;
}

int sample_node_init(struct sample_node *node, struct device *parent,
		     struct dentry *dir)
{
	node->parent = parent;
	nodes[node->minor] = node;
	debugfs_create_atomic_t("open_files", 0444, dir, &node->open_files);
	debugfs_create_atomic_t("opens", 0444, dir, &node->opens);
	return sample_node_add(node);
}

int sample_node_open(struct inode *inode, struct file *file)
{
	struct sample_node *node = nodes[iminor(inode)];

	atomic_inc(&node->open_files);
	atomic_inc(&node->opens);
	sample_record(node->name, "open", NULL, 0, "flags=%#x", file->f_flags);
	return 0;
}

int sample_node_release(struct inode *inode, struct file *file)
{
	struct sample_node *node = nodes[iminor(inode)];

	sample_record(node->name, "release", NULL, 0, "flags=%#x",
		      file->f_flags);
	atomic_dec(&node->open_files);
	return 0;
}

static void nodes_reset(void)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(nodes); i++)
		atomic_set(&nodes[i]->opens, 0);
}

static int nodes_init(struct device *parent, struct dentry *dir)
{
	dev_t first = MKDEV(major, 0);
	int err;

	if (major)
		err = register_chrdev_region(first, SAMPLE_NODE_COUNT,
					     KBUILD_MODNAME);
	else
		err = alloc_chrdev_region(&first, 0, SAMPLE_NODE_COUNT,
					  KBUILD_MODNAME);
	if (err)
		return err;
	major = MAJOR(first);

	class = sample_class_create("devnode");
	if (IS_ERR(class))
		unregister_chrdev_region(first, SAMPLE_NODE_COUNT);
	return PTR_ERR_OR_ZERO(class);
}

static void nodes_exit(void)
{
	class_destroy(class);
	unregister_chrdev_region(MKDEV(major, 0), SAMPLE_NODE_COUNT);
}

const struct sample_part sample_node_part = {
	.init = nodes_init,
	.exit = nodes_exit,
	.reset = nodes_reset,
};

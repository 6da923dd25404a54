// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * A driver with no hardware, for developing and testing programs that use /dev.
 * This file registers a platform device and starts the module's parts on it.
 */
#include <linux/platform_device.h>

#include "internal.h"

#define DRIVER_NAME "devnode-sample"

static const struct sample_part *const parts[] = {
	/* What the devices build on. */
	&sample_record_part,
	&sample_sleep_part,
	&sample_node_part,
	/* The character devices. */
	&sample_buffer_part,
	&sample_jiffies_part,
	&sample_queue_part,
	&sample_nopoll_part,
	&sample_ioctl_part,
	&sample_page_part,
	&sample_habits_part,
	&sample_lazy_part,
	&sample_exchange_part,
	&sample_notify_part,
	/* The devices that sit behind the kernel's own subsystems. */
	&sample_uart_part,
	&sample_spi_part,
	&sample_i2c_part,
	&sample_gpio_part,
	&sample_board_part,
	&sample_pwm_part,
	&sample_uio_part,
};

static struct platform_driver driver = {
	.driver = { .name = DRIVER_NAME, .suppress_bind_attrs = true },
};

static struct platform_device *device;
static struct dentry *root;

static int reset_parts(const struct sample_control *control, int value)
{
	size_t i = ARRAY_SIZE(parts);

	/* Backwards, so that the record is emptied last. */
	while (i--)
		if (parts[i]->reset)
			parts[i]->reset();
	return 0;
}

static const struct sample_control controls[] = {
	{ "reset", NULL, reset_parts },
	{},
};

static void stop_parts(size_t count)
{
	/* This waits for controls in use, so none can reach a stopped part. */
	debugfs_remove_recursive(root);
	while (count--)
		if (parts[count]->exit)
			parts[count]->exit();
}

static int start_parts(struct device *parent)
{
	size_t i;

	root = debugfs_create_dir(KBUILD_MODNAME, NULL);
	for (i = 0; i < ARRAY_SIZE(parts); i++) {
		const char *name = parts[i]->name;
		struct dentry *dir =
			name ? debugfs_create_dir(name, root) : root;
		int err = parts[i]->init(parent, dir);

		if (err) {
			dev_err(parent, "%ps failed: %d\n", parts[i]->init,
				err);
			stop_parts(i);
			return err;
		}
	}
	sample_add_controls(root, controls);
	return 0;
}

static int __init sample_init(void)
{
	int err = platform_driver_register(&driver);

	if (err)
		return err;

	device = platform_device_register_simple(DRIVER_NAME,
						 PLATFORM_DEVID_NONE, NULL, 0);
	err = PTR_ERR_OR_ZERO(device);
	if (err)
		goto unregister_driver;

	err = start_parts(&device->dev);
	if (err)
		goto unregister_device;
	return 0;

unregister_device:
	platform_device_unregister(device);
unregister_driver:
	platform_driver_unregister(&driver);
	return err;
}
module_init(sample_init);

static void __exit sample_exit(void)
{
	stop_parts(ARRAY_SIZE(parts));
	platform_device_unregister(device);
	platform_driver_unregister(&driver);
}
module_exit(sample_exit);

MODULE_DESCRIPTION("Sample devices for devnode");
MODULE_LICENSE("Dual MIT/GPL");

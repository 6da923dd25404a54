/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the module's source files share among themselves. */
#ifndef DEVNODE_SAMPLE_INTERNAL_H
#define DEVNODE_SAMPLE_INTERNAL_H

#include <linux/debugfs.h>
#include <linux/device.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/uaccess.h>
#include <linux/wait.h>

#include "devnode_sample.h"

/**
 * struct sample_part - a piece of the module, which main.c starts and stops
 * @name: its debugfs directory; without one it gets the module's
 * @init: sets it up, or fails and leaves nothing behind but debugfs files
 * @exit: optional; undoes @init, once all debugfs files are gone
 * @reset: optional; returns it to the state it had after @init
 */
struct sample_part {
	const char *name;
	int (*init)(struct device *parent, struct dentry *dir);
	void (*exit)(void);
	void (*reset)(void);
};

extern const struct sample_part sample_record_part, sample_sleep_part,
	sample_node_part, sample_buffer_part, sample_jiffies_part,
	sample_queue_part, sample_nopoll_part, sample_ioctl_part,
	sample_page_part, sample_habits_part, sample_lazy_part,
	sample_exchange_part, sample_notify_part, sample_uart_part,
	sample_spi_part, sample_i2c_part, sample_gpio_part, sample_board_part,
	sample_pwm_part, sample_uio_part;

/* node.c */

/* The devices with bad habits come after those of the public header. */
enum {
	SAMPLE_MINOR_MUTE = SAMPLE_MINOR_COUNT,
	SAMPLE_MINOR_ONDEMAND,
	SAMPLE_MINOR_SLEEPY,
	SAMPLE_MINOR_LAZY,
	SAMPLE_MINOR_BADPOLL,
	SAMPLE_MINOR_ZEROWRITE,
	SAMPLE_MINOR_REQUEST,
	SAMPLE_MINOR_CONVERT,
	SAMPLE_MINOR_COMMAND,
	SAMPLE_NODE_COUNT,
};

struct sample_node {
	const char *name;
	unsigned int minor;
	const struct file_operations *fops;
	/* The rest belongs to node.c. */
	struct device *parent;
	struct cdev *cdev;
	atomic_t open_files;
	atomic_t opens;
};

int sample_node_init(struct sample_node *node, struct device *parent,
		     struct dentry *dir);
int sample_node_add(struct sample_node *node);
void sample_node_remove(struct sample_node *node);
int sample_node_open(struct inode *inode, struct file *file);
int sample_node_release(struct inode *inode, struct file *file);

/* control.c */

/* From here up the kernel keeps error numbers for itself. */
#define SAMPLE_ERRNO_END ERESTARTSYS

/**
 * struct sample_control - a debugfs file that holds one integer
 * @name: the file's name; an array of controls ends with a null one
 * @value: what reading gives; null for a file that is only written
 * @set: optional; acts on a write, in place of storing it in @value
 */
struct sample_control {
	const char *name;
	int *value;
	int (*set)(const struct sample_control *control, int value);
};

void sample_add_controls(struct dentry *dir,
			 const struct sample_control *controls);
int sample_set_errno(const struct sample_control *control, int value);
int sample_read_only(const struct sample_control *control, int value);

/* record.c */

__printf(5, 6) void sample_record(const char *device, const char *call,
				  const void *data, size_t len,
				  const char *fields, ...);

/* sleep.c */

extern wait_queue_head_t sample_sleep_queue;

int sample_sleep_begin(void);
bool sample_sleep_woken(int ticket);
void sample_sleep_end(void);
void sample_wake_sleepers(void);
int sample_set_and_wake(const struct sample_control *control, int value);

/*
 * Sleeps on sample_sleep_queue, counted as a sleeper. Gives 0 once @condition
 * holds, -ERESTARTSYS for a signal, and -ECANCELED for the "wake" control.
 */
#define sample_wait(condition)                                        \
	({                                                            \
		int __ticket = sample_sleep_begin();                  \
		int __err = wait_event_interruptible(                 \
			sample_sleep_queue,                           \
			(condition) || sample_sleep_woken(__ticket)); \
		sample_sleep_end();                                   \
		sample_sleep_woken(__ticket) ? -ECANCELED : __err;    \
	})

/* habits.c */

ssize_t sample_read_name(const char *name, char __user *to, size_t count);

/* jiffies.c */

ssize_t sample_jiffies_read(struct file *file, char __user *to, size_t count,
			    loff_t *pos);

/* shapes.c */

/* One ioctl in progress, with the first bytes it has taken from its caller. */
struct sample_call {
	void __user *arg;
	size_t len;
	u8 received[256];
};

int sample_take(struct sample_call *call, void *to, const void __user *from,
		size_t len);
int sample_give(struct sample_call *call, const void *from, size_t len);
long sample_run_segment(struct sample_call *call,
			const struct sample_segment *seg, long total);
long sample_shape_ioctl(struct sample_call *call, unsigned int cmd);

/* compat.c */

long sample_compat_ioctl(struct sample_call *call, unsigned int cmd,
			 unsigned long value);

/* smbus.c */

struct i2c_msg;

int sample_smbus_write(const struct i2c_msg *msg, bool last);
int sample_smbus_read(struct i2c_msg *msg, bool first, bool bad_pec);
void sample_smbus_reset(void);

#endif /* DEVNODE_SAMPLE_INTERNAL_H */

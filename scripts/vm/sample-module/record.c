// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The record of what the devices received, as text in debugfs. A line a call:
 *
 *	<device> <call> <field>=<number>... tid=<thread> data=<hex>
 *
 * Any write to the file empties it. Once it is full, calls are only counted,
 * in "record_dropped".
 */
#include <linux/sched.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define RECORD_SIZE SZ_8M
#define MAX_DATA SZ_4K
#define MAX_FIELDS 256
#define MAX_LINE (MAX_FIELDS + 2 * MAX_DATA + 128)

/* Appending takes only the spinlock. Text below "used" changes under both. */
static DEFINE_SPINLOCK(append_lock);
static DEFINE_MUTEX(reader_lock);
static char *text;
static size_t used;
static int dropped;
static int recording = 1;

/* Adds a line, with at most MAX_DATA bytes of @data. Works in any context. */
void sample_record(const char *device, const char *call, const void *data,
		   size_t len, const char *fields, ...)
{
	unsigned long flags;
	va_list args;
	char *end;

	if (!READ_ONCE(recording))
		return;

	spin_lock_irqsave(&append_lock, flags);
	if (RECORD_SIZE - used < MAX_LINE) {
		dropped++;
		goto unlock;
	}
	end = text + used;
	end += scnprintf(end, 64, "%s %s ", device, call);
	va_start(args, fields);
	end += vscnprintf(end, MAX_FIELDS, fields, args);
	va_end(args);
	end += scnprintf(end, 32, " tid=%d data=", task_pid_nr(current));
	end = bin2hex(end, data, min_t(size_t, len, MAX_DATA));
	*end++ = '\n';
	used = end - text;
unlock:
	spin_unlock_irqrestore(&append_lock, flags);
}

static void record_clear(void)
{
	mutex_lock(&reader_lock);
	spin_lock_irq(&append_lock);
	used = 0;
	dropped = 0;
	spin_unlock_irq(&append_lock);
	mutex_unlock(&reader_lock);
}

static ssize_t record_read(struct file *file, char __user *to, size_t count,
			   loff_t *pos)
{
	size_t available;
	ssize_t ret;

	mutex_lock(&reader_lock);
	spin_lock_irq(&append_lock);
	available = used;
	spin_unlock_irq(&append_lock);
	ret = simple_read_from_buffer(to, count, pos, text, available);
	mutex_unlock(&reader_lock);
	return ret;
}

static ssize_t record_write(struct file *file, const char __user *from,
			    size_t count, loff_t *pos)
{
	record_clear();
	return count;
}

static const struct file_operations record_fops = {
	.owner = THIS_MODULE,
	.read = record_read,
	.write = record_write,
	.llseek = default_llseek,
};

static const struct sample_control controls[] = {
	{ "recording", &recording },
	{ "record_dropped", &dropped, sample_read_only },
	{},
};

static void record_reset(void)
{
	record_clear();
	WRITE_ONCE(recording, 1);
}

static int record_init(struct device *parent, struct dentry *dir)
{
	text = vmalloc(RECORD_SIZE);
	if (!text)
		return -ENOMEM;
	debugfs_create_file("record", 0644, dir, NULL, &record_fops);
	sample_add_controls(dir, controls);
	return 0;
}

static void record_exit(void)
{
	vfree(text);
}

const struct sample_part sample_record_part = {
	.init = record_init,
	.exit = record_exit,
	.reset = record_reset,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Debugfs files that hold one integer, through which tests steer the devices. */
#include "internal.h"

static int control_get(void *data, u64 *value)
{
	const struct sample_control *control = data;

	if (!control->value)
		return -EINVAL;
	*value = READ_ONCE(*control->value);
	return 0;
}

static int control_set(void *data, u64 value)
{
	const struct sample_control *control = data;

	if ((s64)value != (int)value)
		return -ERANGE;
	if (control->set)
		return control->set(control, value);
	WRITE_ONCE(*control->value, value);
	return 0;
}

DEFINE_DEBUGFS_ATTRIBUTE_SIGNED(control_fops, control_get, control_set,
				"%lld\n");

void sample_add_controls(struct dentry *dir,
			 const struct sample_control *controls)
{
	for (; controls->name; controls++)
		debugfs_create_file_unsafe(controls->name,
					   controls->value ? 0644 : 0200, dir,
					   (void *)controls, &control_fops);
}

/* The setter of a control that holds an error number, or 0 for none. */
int sample_set_errno(const struct sample_control *control, int value)
{
	if (value < 0 || value >= SAMPLE_ERRNO_END)
		return -EINVAL;
	WRITE_ONCE(*control->value, value);
	return 0;
}

/* The setter of a control that only reports. */
int sample_read_only(const struct sample_control *control, int value)
{
	return -EPERM;
}

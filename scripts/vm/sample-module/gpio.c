// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/gpiochip0: lines wired in pairs, 0 to 1, 2 to 3 and so on. Each edge is
 * delivered before the call that caused it returns, so none is lost or merged.
 */
#include <linux/gpio/consumer.h>
#include <linux/gpio/driver.h>
#include <linux/gpio/machine.h>
#include <linux/interrupt.h>
#include <linux/seq_file.h>

#include "internal.h"

/* More than one request can hold. */
#define LINES 72
#define HELD_LINE 14
#define NO_IRQ_LINE 15
#define FLOATING (-1)

static const char *const names[LINES] = {
	"LED",
	"BUTTON",
	"OUT1",
	"IN1",
	"OUT2",
	"IN2",
	"OUT3",
	"IN3",
	"OUT4",
	"IN4",
	"TWIN",
	"TWIN",
	[HELD_LINE] = "HELD",
};

struct line {
	bool is_output, value, pull_up;
	enum pin_config_param drive;
	int outside; /* 0, 1 or FLOATING: what the controls put on the wire */
	bool level; /* of the wire */
	bool sensed; /* the level, after debouncing */
	unsigned int debounce_us;
	struct delayed_work debouncer;
	unsigned int irq_type;
	bool irq_enabled;
};

/* Interrupt handlers run under this lock and read lines, so reads go without. */
static DEFINE_MUTEX(lock);
static struct line lines[LINES];
static struct gpio_chip chip;
static struct gpio_desc *held;

static bool drives(const struct line *line, bool level)
{
	if (line->outside == level)
		return true;
	if (!line->is_output || line->value != level)
		return false;
	return line->drive != (level ? PIN_CONFIG_DRIVE_OPEN_DRAIN :
				       PIN_CONFIG_DRIVE_OPEN_SOURCE);
}

/* Low wins over high, and either over a pull-up. A floating wire reads low. */
static bool wire_level(const struct line *a, const struct line *b)
{
	if (drives(a, 0) || drives(b, 0))
		return false;
	return drives(a, 1) || drives(b, 1) || a->pull_up || b->pull_up;
}

static void sense(struct line *line)
{
	unsigned int edge =
		line->level ? IRQ_TYPE_EDGE_RISING : IRQ_TYPE_EDGE_FALLING;

	if (line->sensed == line->level)
		return;
	WRITE_ONCE(line->sensed, line->level);
	if (READ_ONCE(line->irq_enabled) && (READ_ONCE(line->irq_type) & edge))
		handle_nested_irq(
			irq_find_mapping(chip.irq.domain, line - lines));
}

static void debounced(struct work_struct *work)
{
	struct line *line = container_of(work, struct line, debouncer.work);

	guard(mutex)(&lock);
	if (!delayed_work_pending(&line->debouncer))
		sense(line);
}

/* Brings both ends of a line's wire up to date. */
static void settle(unsigned int offset)
{
	unsigned int first = offset & ~1, i;
	bool level = wire_level(&lines[first], &lines[first + 1]);

	for (i = first; i <= first + 1; i++) {
		struct line *line = &lines[i];

		if (line->level == level)
			continue;
		line->level = level;
		sample_record("gpio", "level", NULL, 0,
			      "line=%u value=%d ns=%llu", i, level,
			      ktime_get_ns());
		if (line->debounce_us)
			mod_delayed_work(system_wq, &line->debouncer,
					 usecs_to_jiffies(line->debounce_us));
		else
			sense(line);
	}
}

static int chip_request(struct gpio_chip *gc, unsigned int offset)
{
	sample_record("gpio", "request", NULL, 0, "line=%u", offset);
	return 0;
}

/* A released line goes back to being a plain input. */
static void chip_free(struct gpio_chip *gc, unsigned int offset)
{
	struct line *line = &lines[offset];

	guard(mutex)(&lock);
	sample_record("gpio", "free", NULL, 0, "line=%u", offset);
	line->is_output = line->pull_up = false;
	line->drive = PIN_CONFIG_DRIVE_PUSH_PULL;
	line->debounce_us = 0;
	settle(offset);
	sense(line);
}

static int chip_get_direction(struct gpio_chip *gc, unsigned int offset)
{
	return READ_ONCE(lines[offset].is_output) ? GPIO_LINE_DIRECTION_OUT :
						    GPIO_LINE_DIRECTION_IN;
}

static int chip_direction_input(struct gpio_chip *gc, unsigned int offset)
{
	guard(mutex)(&lock);
	sample_record("gpio", "input", NULL, 0, "line=%u", offset);
	lines[offset].is_output = false;
	settle(offset);
	return 0;
}

static int chip_direction_output(struct gpio_chip *gc, unsigned int offset,
				 int value)
{
	guard(mutex)(&lock);
	sample_record("gpio", "output", NULL, 0, "line=%u value=%d", offset,
		      value);
	lines[offset].is_output = true;
	lines[offset].value = value;
	settle(offset);
	return 0;
}

static int chip_get(struct gpio_chip *gc, unsigned int offset)
{
	return READ_ONCE(lines[offset].sensed);
}

static void chip_set(struct gpio_chip *gc, unsigned int offset, int value)
{
	guard(mutex)(&lock);
	sample_record("gpio", "set", NULL, 0, "line=%u value=%d", offset,
		      value);
	lines[offset].value = value;
	settle(offset);
}

static int chip_set_config(struct gpio_chip *gc, unsigned int offset,
			   unsigned long config)
{
	enum pin_config_param param = pinconf_to_config_param(config);
	struct line *line = &lines[offset];

	guard(mutex)(&lock);
	switch (param) {
	case PIN_CONFIG_BIAS_DISABLE:
	case PIN_CONFIG_BIAS_PULL_UP:
	case PIN_CONFIG_BIAS_PULL_DOWN:
		line->pull_up = param == PIN_CONFIG_BIAS_PULL_UP;
		sample_record("gpio", "bias", NULL, 0,
			      "line=%u pull_up=%d pull_down=%d", offset,
			      line->pull_up,
			      param == PIN_CONFIG_BIAS_PULL_DOWN);
		break;
	case PIN_CONFIG_DRIVE_PUSH_PULL:
	case PIN_CONFIG_DRIVE_OPEN_DRAIN:
	case PIN_CONFIG_DRIVE_OPEN_SOURCE:
		line->drive = param;
		sample_record("gpio", "drive", NULL, 0,
			      "line=%u open_drain=%d open_source=%d", offset,
			      param == PIN_CONFIG_DRIVE_OPEN_DRAIN,
			      param == PIN_CONFIG_DRIVE_OPEN_SOURCE);
		break;
	case PIN_CONFIG_INPUT_DEBOUNCE:
		/* The kernel's own debouncer cannot use a nested interrupt. */
		line->debounce_us = pinconf_to_config_argument(config);
		sample_record("gpio", "debounce", NULL, 0, "line=%u us=%u",
			      offset, line->debounce_us);
		break;
	default:
		return -ENOTSUPP;
	}
	settle(offset);
	return 0;
}

static void line_irq_mask(struct irq_data *data)
{
	WRITE_ONCE(lines[irqd_to_hwirq(data)].irq_enabled, false);
	gpiochip_disable_irq(&chip, irqd_to_hwirq(data));
}

static void line_irq_unmask(struct irq_data *data)
{
	gpiochip_enable_irq(&chip, irqd_to_hwirq(data));
	WRITE_ONCE(lines[irqd_to_hwirq(data)].irq_enabled, true);
}

static int line_irq_set_type(struct irq_data *data, unsigned int type)
{
	if (type & ~IRQ_TYPE_EDGE_BOTH)
		return -EINVAL;
	WRITE_ONCE(lines[irqd_to_hwirq(data)].irq_type, type);
	return 0;
}

static const struct irq_chip irq_chip = {
	.name = "devnode-sample",
	.irq_mask = line_irq_mask,
	.irq_unmask = line_irq_unmask,
	.irq_set_type = line_irq_set_type,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static void init_irq_lines(struct gpio_chip *gc, unsigned long *valid,
			   unsigned int count)
{
	clear_bit(NO_IRQ_LINE, valid);
}

static struct gpio_chip chip = {
	.label = "devnode-sample",
	.owner = THIS_MODULE,
	.base = -1,
	.ngpio = LINES,
	.names = names,
	.can_sleep = true,
	.request = chip_request,
	.free = chip_free,
	.get_direction = chip_get_direction,
	.direction_input = chip_direction_input,
	.direction_output = chip_direction_output,
	.get = chip_get,
	.set = chip_set,
	.set_config = chip_set_config,
	.irq.handler = handle_simple_irq,
	.irq.default_type = IRQ_TYPE_NONE,
	.irq.threaded = true,
	.irq.init_valid_mask = init_irq_lines,
};

static int drive_from_outside(unsigned int offset, int level)
{
	if (offset >= LINES)
		return -EINVAL;
	mutex_lock(&lock);
	lines[offset].outside = level;
	settle(offset);
	mutex_unlock(&lock);
	return 0;
}

static int set_high(const struct sample_control *control, int offset)
{
	return drive_from_outside(offset, 1);
}

static int set_low(const struct sample_control *control, int offset)
{
	return drive_from_outside(offset, 0);
}

static int set_floating(const struct sample_control *control, int offset)
{
	return drive_from_outside(offset, FLOATING);
}

static int spare_present;
static struct gpio_chip spare;

static int spare_get(struct gpio_chip *gc, unsigned int offset)
{
	return 0;
}

/*
 * A second chip, to be removed while it is in use. Linux 6.1 then never lets go
 * of the chip's number or of its owner, so this one has no owner or parent.
 */
static int set_spare(const struct sample_control *control, int value)
{
	int err = 0;

	guard(mutex)(&lock);
	if (value && !spare_present) {
		spare = (struct gpio_chip){ .label = "devnode-spare",
					    .base = -1,
					    .ngpio = 4,
					    .get = spare_get };
		err = gpiochip_add_data(&spare, NULL);
	} else if (!value && spare_present) {
		gpiochip_remove(&spare);
	}
	spare_present = value && !err;
	return err;
}

static const struct sample_control controls[] = {
	{ "drive_high", NULL, set_high },
	{ "drive_low", NULL, set_low },
	{ "release", NULL, set_floating },
	{ "spare", &spare_present, set_spare },
	{},
};

static int levels_show(struct seq_file *file, void *unused)
{
	size_t i;

	guard(mutex)(&lock);
	for (i = 0; i < LINES; i++)
		seq_putc(file, '0' + lines[i].level);
	seq_putc(file, '\n');
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(levels);

static void chip_reset(void)
{
	size_t i;

	set_spare(NULL, 0);
	for (i = 0; i < LINES; i++) {
		drive_from_outside(i, FLOATING);
		/* The kernel reports the direction that it last saw. */
		gpiod_get_direction(gpio_to_desc(chip.base + i));
	}
}

static int chip_init(struct device *parent, struct dentry *dir)
{
	size_t i;
	int err;

	for (i = 0; i < LINES; i++) {
		lines[i].outside = FLOATING;
		lines[i].drive = PIN_CONFIG_DRIVE_PUSH_PULL;
		INIT_DELAYED_WORK(&lines[i].debouncer, debounced);
	}
	chip.parent = parent;
	gpio_irq_chip_set_chip(&chip.irq, &irq_chip);
	err = gpiochip_add_data(&chip, NULL);
	if (err)
		return err;

	held = gpiochip_request_own_desc(&chip, HELD_LINE, "devnode-sample",
					 GPIO_LOOKUP_FLAGS_DEFAULT, GPIOD_IN);
	if (IS_ERR(held)) {
		gpiochip_remove(&chip);
		return PTR_ERR(held);
	}
	sample_add_controls(dir, controls);
	debugfs_create_file("levels", 0444, dir, NULL, &levels_fops);
	return 0;
}

static void chip_exit(void)
{
	size_t i;

	set_spare(NULL, 0);
	gpiochip_free_own_desc(held);
	for (i = 0; i < LINES; i++)
		cancel_delayed_work_sync(&lines[i].debouncer);
	gpiochip_remove(&chip);
}

const struct sample_part sample_gpio_part = {
	.name = "gpio",
	.init = chip_init,
	.exit = chip_exit,
	.reset = chip_reset,
};

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * A GPIO chip that comes and goes, with the habits of those on real boards. Its
 * inputs are all on one wire, and a pin controller has given one pin to a UART.
 */
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/interrupt.h>
#include <linux/pinctrl/machine.h>
#include <linux/pinctrl/pinctrl.h>
#include <linux/pinctrl/pinmux.h>
#include <linux/platform_device.h>

#include "internal.h"

#define NAME "devnode-board"
#define LINES 4
#define UART_PIN 3
#define LONGEST_DEBOUNCE_US 7936

enum kind {
	ABSENT,
	NO_DEBOUNCER, /* a Raspberry Pi's */
	NESTED_IRQ, /* an I2C expander, which has no debouncer either */
	SHORT_DEBOUNCER, /* a BeagleBone's */
	STRICT_PINS, /* NO_DEBOUNCER, and the UART's pin cannot be requested */
	KINDS,
};

static DEFINE_MUTEX(lock);
static int kind, level, gap_us;
static unsigned long enabled, rising, falling;
static struct platform_device *device;
static struct pinctrl_dev *controller;
static struct gpio_chip chip;

static const struct pinctrl_pin_desc pins[LINES] = {
	PINCTRL_PIN(0, "gpio0"),
	PINCTRL_PIN(1, "gpio1"),
	PINCTRL_PIN(2, "gpio2"),
	PINCTRL_PIN(3, "gpio3"),
};

/* There is one group and one function, and both are called "uart". */
static const char *const uart = "uart";
static const unsigned int uart_pin = UART_PIN;
static const struct pinctrl_map hog =
	PIN_MAP_MUX_GROUP_HOG_DEFAULT(NAME, "uart", "uart");

static int count_one(struct pinctrl_dev *unused)
{
	return 1;
}

static const char *name_uart(struct pinctrl_dev *unused, unsigned int selector)
{
	return uart;
}

static int group_pins(struct pinctrl_dev *unused, unsigned int selector,
		      const unsigned int **list, unsigned int *count)
{
	*list = &uart_pin;
	*count = 1;
	return 0;
}

static int function_groups(struct pinctrl_dev *unused, unsigned int selector,
			   const char *const **list, unsigned int *count)
{
	*list = &uart;
	*count = 1;
	return 0;
}

static int set_mux(struct pinctrl_dev *unused, unsigned int function,
		   unsigned int group)
{
	return 0;
}

static int mux_as_gpio(struct pinctrl_dev *unused,
		       struct pinctrl_gpio_range *range, unsigned int pin)
{
	sample_record("board", "mux", NULL, 0, "pin=%u", pin);
	return 0;
}

static const struct pinctrl_ops group_ops = {
	.get_groups_count = count_one,
	.get_group_name = name_uart,
	.get_group_pins = group_pins,
};

static struct pinmux_ops mux_ops = {
	.get_functions_count = count_one,
	.get_function_name = name_uart,
	.get_function_groups = function_groups,
	.set_mux = set_mux,
	.gpio_request_enable = mux_as_gpio,
};

static struct pinctrl_desc description = {
	.name = NAME,
	.pins = pins,
	.npins = LINES,
	.pctlops = &group_ops,
	.pmxops = &mux_ops,
};

static int chip_get(struct gpio_chip *gc, unsigned int offset)
{
	return READ_ONCE(level);
}

static int chip_direction_input(struct gpio_chip *gc, unsigned int offset)
{
	return 0;
}

/* It notes the period, and filters nothing. */
static int chip_set_config(struct gpio_chip *gc, unsigned int offset,
			   unsigned long config)
{
	unsigned int us = pinconf_to_config_argument(config);

	if (pinconf_to_config_param(config) != PIN_CONFIG_INPUT_DEBOUNCE)
		return -ENOTSUPP;
	if (us > LONGEST_DEBOUNCE_US)
		return -EINVAL;
	sample_record("board", "debounce", NULL, 0, "line=%u us=%u", offset,
		      us);
	return 0;
}

static void line_irq_mask(struct irq_data *data)
{
	clear_bit(irqd_to_hwirq(data), &enabled);
	gpiochip_disable_irq(&chip, irqd_to_hwirq(data));
}

static void line_irq_unmask(struct irq_data *data)
{
	gpiochip_enable_irq(&chip, irqd_to_hwirq(data));
	set_bit(irqd_to_hwirq(data), &enabled);
}

static int line_irq_set_type(struct irq_data *data, unsigned int type)
{
	assign_bit(irqd_to_hwirq(data), &rising, type & IRQ_TYPE_EDGE_RISING);
	assign_bit(irqd_to_hwirq(data), &falling, type & IRQ_TYPE_EDGE_FALLING);
	return 0;
}

static const struct irq_chip irq_chip = {
	.name = NAME,
	.irq_mask = line_irq_mask,
	.irq_unmask = line_irq_unmask,
	.irq_set_type = line_irq_set_type,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static int add_chip(enum kind wanted)
{
	int err;

	mux_ops.strict = wanted == STRICT_PINS;
	controller = pinctrl_register(&description, &device->dev, NULL);
	if (IS_ERR(controller))
		return PTR_ERR(controller);

	chip = (struct gpio_chip){
		.label = NAME,
		.parent = &device->dev,
		.base = -1,
		.ngpio = LINES,
		.can_sleep = wanted == NESTED_IRQ,
		.request = gpiochip_generic_request,
		.free = gpiochip_generic_free,
		.get = chip_get,
		.direction_input = chip_direction_input,
		.set_config =
			wanted == SHORT_DEBOUNCER ? chip_set_config : NULL,
		.irq.handler = handle_simple_irq,
		.irq.default_type = IRQ_TYPE_NONE,
		.irq.threaded = wanted == NESTED_IRQ,
	};
	gpio_irq_chip_set_chip(&chip.irq, &irq_chip);
	err = gpiochip_add_data(&chip, NULL);
	if (err)
		goto unregister;
	err = gpiochip_add_pin_range(&chip, NAME, 0, 0, LINES);
	if (!err)
		return 0;
	gpiochip_remove(&chip);
unregister:
	pinctrl_unregister(controller);
	return err;
}

static int set_kind(const struct sample_control *control, int wanted)
{
	int err = 0;

	if (wanted < ABSENT || wanted >= KINDS)
		return -EINVAL;
	mutex_lock(&lock);
	if (kind != ABSENT) {
		gpiochip_remove(&chip);
		pinctrl_unregister(controller);
	}
	level = 0;
	if (wanted != ABSENT)
		err = add_chip(wanted);
	kind = err ? ABSENT : wanted;
	mutex_unlock(&lock);
	return err;
}

/* The handlers have finished when this returns, so no edge is merged. */
static void interrupt(unsigned int offset)
{
	unsigned int irq = irq_find_mapping(chip.irq.domain, offset);

	if (kind == NESTED_IRQ) {
		handle_nested_irq(irq);
		return;
	}
	generic_handle_irq_safe(irq);
	synchronize_irq(irq);
}

static int toggle(const struct sample_control *control, int times)
{
	unsigned int offset;

	guard(mutex)(&lock);
	while (kind != ABSENT && times-- > 0) {
		WRITE_ONCE(level, !level);
		for (offset = 0; offset < LINES; offset++)
			if (test_bit(offset, &enabled) &&
			    test_bit(offset, level ? &rising : &falling))
				interrupt(offset);
		if (gap_us > 0)
			usleep_range(gap_us, gap_us + 1);
	}
	return 0;
}

static const struct sample_control controls[] = {
	{ "kind", &kind, set_kind },
	{ "gap_us", &gap_us },
	{ "toggle", NULL, toggle },
	{},
};

static void board_reset(void)
{
	set_kind(NULL, ABSENT);
	gap_us = 0;
}

static int board_init(struct device *parent, struct dentry *dir)
{
	int err = pinctrl_register_mappings(&hog, 1);

	if (err)
		return err;
	device = platform_device_register_simple(NAME, PLATFORM_DEVID_NONE,
						 NULL, 0);
	if (IS_ERR(device)) {
		pinctrl_unregister_mappings(&hog);
		return PTR_ERR(device);
	}
	sample_add_controls(dir, controls);
	return 0;
}

static void board_exit(void)
{
	board_reset();
	platform_device_unregister(device);
	pinctrl_unregister_mappings(&hog);
}

const struct sample_part sample_board_part = {
	.name = "board",
	.init = board_init,
	.exit = board_exit,
	.reset = board_reset,
};

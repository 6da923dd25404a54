// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * A UIO device that comes on request. Debian builds uio as a module, which is
 * looked up only then, so the sample module loads without it.
 */
#include <linux/kmod.h>
#include <linux/mutex.h>
#include <linux/uio_driver.h>
#include <linux/vmalloc.h>

#include "internal.h"

/* The values of the "kind" control. */
enum {
	ABSENT,
	/* Like uio_pdrv_genirq: an interrupt masks itself until irqcontrol. */
	MASKING,
	/* It has no irqcontrol, and needs none. */
	FREE_RUNNING,
	NO_INTERRUPT,
};

#define PAGES 3
/* The second map starts within a page, as a device tree's region may. */
#define BUFFER_OFFSET 0x100

static DEFINE_MUTEX(kind_lock);
static DEFINE_SPINLOCK(irq_lock);
static struct device *owner;
static struct uio_info info;
static u32 *memory;
static int kind;
static int masked;
static bool pending;

static typeof(&__uio_register_device) register_device;
static typeof(&uio_unregister_device) unregister_device;
static typeof(&uio_event_notify) notify;

/* A masked interrupt is latched, and comes once it is unmasked. */
static void deliver(void)
{
	if (!pending || masked)
		return;
	pending = false;
	masked = info.irqcontrol != NULL;
	notify(&info);
}

static int irqcontrol(struct uio_info *unused, s32 on)
{
	sample_record("uio", "irqcontrol", NULL, 0, "on=%d", on);
	spin_lock(&irq_lock);
	masked = !on;
	deliver();
	spin_unlock(&irq_lock);
	return 0;
}

static void put_symbols(void)
{
	if (register_device)
		symbol_put(__uio_register_device);
	if (unregister_device)
		symbol_put(uio_unregister_device);
	if (notify)
		symbol_put(uio_event_notify);
}

static int add_device(int wanted)
{
	int err = -ENOENT;

	info = (struct uio_info){
		.name = "devnode-sample",
		.version = "1",
		.irq = wanted == NO_INTERRUPT ? UIO_IRQ_NONE : UIO_IRQ_CUSTOM,
		.irqcontrol = wanted == MASKING ? irqcontrol : NULL,
	};
	info.mem[0] = (struct uio_mem){
		.name = "registers",
		.addr = (uintptr_t)memory,
		.size = PAGE_SIZE,
		.memtype = UIO_MEM_VIRTUAL,
	};
	info.mem[1] = (struct uio_mem){
		.name = "buffer",
		.addr = (uintptr_t)memory + PAGE_SIZE,
		.offs = BUFFER_OFFSET,
		.size = (PAGES - 1) * PAGE_SIZE,
		.memtype = UIO_MEM_VIRTUAL,
	};
	masked = pending = false;

	request_module("uio");
	register_device = symbol_get(__uio_register_device);
	unregister_device = symbol_get(uio_unregister_device);
	notify = symbol_get(uio_event_notify);
	if (register_device && unregister_device && notify)
		err = register_device(THIS_MODULE, owner, &info);
	if (err)
		put_symbols();
	return err;
}

static int set_kind(const struct sample_control *control, int value)
{
	size_t i;
	int err;

	if (value < ABSENT || value > NO_INTERRUPT)
		return -EINVAL;

	guard(mutex)(&kind_lock);
	if (kind != ABSENT) {
		unregister_device(&info);
		put_symbols();
		kind = ABSENT;
	}
	if (value == ABSENT)
		return 0;

	/* Each word holds its own offset from the start of the first map. */
	for (i = 0; i < PAGES * PAGE_SIZE / sizeof(*memory); i++)
		memory[i] = i * sizeof(*memory);
	err = add_device(value);
	if (!err)
		kind = value;
	return err;
}

static int set_raise(const struct sample_control *control, int times)
{
	guard(mutex)(&kind_lock);
	if (kind != MASKING && kind != FREE_RUNNING)
		return -ENODEV;

	spin_lock(&irq_lock);
	while (times-- > 0) {
		pending = true;
		deliver();
	}
	spin_unlock(&irq_lock);
	return 0;
}

static const struct sample_control controls[] = {
	{ "kind", &kind, set_kind },
	{ "raise", NULL, set_raise },
	{ "masked", &masked, sample_read_only },
	{},
};

static void part_reset(void)
{
	set_kind(NULL, ABSENT);
}

static int part_init(struct device *parent, struct dentry *dir)
{
	memory = vzalloc(PAGES * PAGE_SIZE);
	if (!memory)
		return -ENOMEM;
	owner = parent;
	sample_add_controls(dir, controls);
	return 0;
}

static void part_exit(void)
{
	part_reset();
	vfree(memory);
}

const struct sample_part sample_uio_part = {
	.name = "uio",
	.init = part_init,
	.exit = part_exit,
	.reset = part_reset,
};

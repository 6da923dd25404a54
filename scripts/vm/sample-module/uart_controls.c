// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Registers the UART, with controls that move its modem lines, cause line
 * errors, stall its transmitter and limit the formats and rates it accepts.
 */
#include "uart.h"

static struct uart_driver driver = {
	.owner = THIS_MODULE,
	.driver_name = KBUILD_MODNAME,
	.dev_name = "ttySAMPLE",
	.nr = 1,
};

/* Keeps the controls away while a reset replaces the port. */
static DEFINE_MUTEX(control_lock);
static struct sample_uart *const hw = &sample_uart;
static bool registered;
/* A copy of the serial core's operations, from which one can be taken away. */
static struct tty_operations tty_ops;
static const struct tty_operations *core_ops;
static int counts;

static void modem_line_changed(const int *line)
{
	if (line == &hw->cts)
		uart_handle_cts_change(&hw->port, hw->cts);
	else if (line == &hw->dcd)
		uart_handle_dcd_change(&hw->port, hw->dcd);
	else if (line == &hw->dsr)
		hw->port.icount.dsr++;
	else
		hw->port.icount.rng++;
	wake_up_interruptible(&hw->port.state->port.delta_msr_wait);
}

static int set_modem_line(const struct sample_control *control, int value)
{
	guard(mutex)(&control_lock);
	guard(spinlock_irq)(&hw->port.lock);

	if (*control->value == !!value)
		return 0;
	*control->value = !!value;
	if (hw->started)
		modem_line_changed(control->value);
	return 0;
}

static int set_option(const struct sample_control *control, int value)
{
	guard(mutex)(&control_lock);
	guard(spinlock_irq)(&hw->port.lock);

	*control->value = value;
	hw->port.ops->start_tx(&hw->port);
	return 0;
}

static int set_counts(const struct sample_control *control, int value)
{
	counts = !!value;
	WRITE_ONCE(tty_ops.get_icount, counts ? core_ops->get_icount : NULL);
	return 0;
}

static int inject(u8 byte, char flag, u32 *counter)
{
	guard(mutex)(&control_lock);
	guard(spinlock_irq)(&hw->port.lock);

	return sample_uart_receive(byte, flag, counter);
}

static int set_receive(const struct sample_control *control, int byte)
{
	return inject(byte, TTY_NORMAL, &hw->port.icount.rx);
}

static int set_parity_error(const struct sample_control *control, int byte)
{
	return inject(byte, TTY_PARITY, &hw->port.icount.parity);
}

static int set_frame_error(const struct sample_control *control, int byte)
{
	return inject(byte, TTY_FRAME, &hw->port.icount.frame);
}

static int set_overrun(const struct sample_control *control, int value)
{
	return inject(0, TTY_OVERRUN, &hw->port.icount.overrun);
}

static int set_break(const struct sample_control *control, int value)
{
	return inject(0, TTY_BREAK, &hw->port.icount.brk);
}

static const struct sample_control controls[] = {
	{ "cts", &sample_uart.cts, set_modem_line },
	{ "dsr", &sample_uart.dsr, set_modem_line },
	{ "dcd", &sample_uart.dcd, set_modem_line },
	{ "ri", &sample_uart.ri, set_modem_line },
	{ "dtr", &sample_uart.dtr, sample_read_only },
	{ "rts", &sample_uart.rts, sample_read_only },
	{ "loopback", &sample_uart.loopback, set_option },
	{ "stall", &sample_uart.stall, set_option },
	{ "fixed_format", &sample_uart.fixed_format, set_option },
	{ "max_baud", &sample_uart.max_baud, set_option },
	{ "base_baud", &sample_uart.base_baud, set_option },
	{ "counts", &counts, set_counts },
	{ "receive", NULL, set_receive },
	{ "parity_error", NULL, set_parity_error },
	{ "frame_error", NULL, set_frame_error },
	{ "overrun", NULL, set_overrun },
	{ "break", NULL, set_break },
	{},
};

static void set_defaults(void)
{
	hw->cts = hw->loopback = 1;
	hw->dsr = hw->dcd = hw->ri = hw->stall = hw->fixed_format =
		hw->max_baud = hw->base_baud = 0;
	set_counts(NULL, 1);
}

static int add_port(struct device *parent)
{
	int err;

	sample_uart_prepare(parent);
	set_defaults();
	err = uart_add_one_port(&driver, &hw->port);
	registered = !err;
	return err;
}

static void remove_port(void)
{
	if (registered)
		uart_remove_one_port(&driver, &hw->port);
	sample_uart_quiesce();
}

static void uart_part_reset(void)
{
	bool replace;

	guard(mutex)(&control_lock);

	spin_lock_irq(&hw->port.lock);
	set_defaults();
	hw->port.ops->start_tx(&hw->port);
	replace = hw->was_opened && !hw->started;
	spin_unlock_irq(&hw->port.lock);

	/* A port keeps its settings and counts until it is removed. */
	if (replace) {
		remove_port();
		WARN_ON(add_port(hw->port.dev));
	}
}

static int uart_part_init(struct device *parent, struct dentry *dir)
{
	int err = uart_register_driver(&driver);

	if (err)
		return err;
#ifdef TTY_DRIVER_RESET_SAVED_TERMIOS
	/* Kernels without this flag always forget a removed port's settings. */
	driver.tty_driver->flags |= TTY_DRIVER_RESET_SAVED_TERMIOS;
#endif
	core_ops = driver.tty_driver->ops;
	tty_ops = *core_ops;
	tty_set_operations(driver.tty_driver, &tty_ops);
	err = add_port(parent);
	if (err) {
		uart_unregister_driver(&driver);
		return err;
	}
	sample_add_controls(dir, controls);
	return 0;
}

static void uart_part_exit(void)
{
	remove_port();
	uart_unregister_driver(&driver);
}

const struct sample_part sample_uart_part = {
	.name = "uart",
	.init = uart_part_init,
	.exit = uart_part_exit,
	.reset = uart_part_reset,
};

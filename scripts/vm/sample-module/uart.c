// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/ttySAMPLE0: a UART on the kernel's serial core, with TX wired to RX.
 * This file is the port itself; uart_controls.c registers and steers it.
 */
#include <linux/serial.h>
#include <linux/serial_core.h>
#include <linux/tty_flip.h>

#include "uart.h"
#include "versions.h"

#define FIFO_SIZE 256

/* A delay of 1 says that the port has that delay. */
static const struct serial_rs485 rs485_supported = {
	.flags = SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND |
		 SER_RS485_RTS_AFTER_SEND | SER_RS485_RX_DURING_TX |
		 SER_RS485_TERMINATE_BUS,
	.delay_rts_before_send = 1,
	.delay_rts_after_send = 1,
};

struct sample_uart sample_uart;
static struct sample_uart *const hw = &sample_uart;

static void transmit(struct work_struct *work);
static DECLARE_DELAYED_WORK(transmitter, transmit);

/* Delivers one byte or line condition, and counts it. */
int sample_uart_receive(u8 byte, char flag, u32 *counter)
{
	if (!hw->started)
		return -ENOTCONN;
	++*counter;
	tty_insert_flip_char(&hw->port.state->port, byte, flag);
	tty_flip_buffer_push(&hw->port.state->port);
	return 0;
}

static void send(const u8 *data, size_t len)
{
	size_t i;

	sample_record("uart", "transmit", data, len, "count=%zu", len);
	if (!hw->loopback)
		return;
	for (i = 0; i < len; i++)
		uart_insert_char(&hw->port, 0, 0, data[i] & hw->data_mask,
				 TTY_NORMAL);
	hw->port.icount.rx += len;
	tty_flip_buffer_push(&hw->port.state->port);
}

/* Sends a FIFO's worth, and tells whether there is more. */
static bool send_some(void)
{
	size_t len;
	u8 *data;

	if (hw->port.x_char) {
		send(&hw->port.x_char, 1);
		hw->port.icount.tx++;
		hw->port.x_char = 0;
	}
	if (uart_tx_stopped(&hw->port) || !sample_uart_pending(&hw->port))
		return false;

	len = sample_uart_peek(&hw->port, &data, FIFO_SIZE);
	send(data, len);
	uart_xmit_advance(&hw->port, len);
	if (sample_uart_pending(&hw->port) < WAKEUP_CHARS)
		uart_write_wakeup(&hw->port);
	return sample_uart_pending(&hw->port) > 0;
}

static void transmit(struct work_struct *work)
{
	spin_lock_irq(&hw->port.lock);
	if (!hw->started || hw->stall)
		goto unlock;
	/* The wire waits for a slow reader, and so loses nothing. */
	if (hw->loopback &&
	    tty_buffer_space_avail(&hw->port.state->port) < 2 * UART_XMIT_SIZE)
		schedule_delayed_work(&transmitter, 1);
	else if (send_some())
		schedule_delayed_work(&transmitter, 0);
unlock:
	spin_unlock_irq(&hw->port.lock);
}

static void port_start_tx(struct uart_port *port)
{
	schedule_delayed_work(&transmitter, 0);
}

/* The transmitter looks at the serial core's own flags before each burst. */
static void port_stop(struct uart_port *port)
{
}

static unsigned int port_tx_empty(struct uart_port *port)
{
	/* Bytes leave the core's buffer and arrive in the same step. */
	return TIOCSER_TEMT;
}

static void port_set_mctrl(struct uart_port *port, unsigned int mctrl)
{
	hw->dtr = !!(mctrl & TIOCM_DTR);
	hw->rts = !!(mctrl & TIOCM_RTS);
	sample_record("uart", "modem", NULL, 0, "dtr=%d rts=%d", hw->dtr,
		      hw->rts);
}

static unsigned int port_get_mctrl(struct uart_port *port)
{
	return (hw->cts ? TIOCM_CTS : 0) | (hw->dsr ? TIOCM_DSR : 0) |
	       (hw->dcd ? TIOCM_CAR : 0) | (hw->ri ? TIOCM_RNG : 0);
}

static void port_break_ctl(struct uart_port *port, int on)
{
	spin_lock_irq(&port->lock);
	sample_record("uart", "break", NULL, 0, "on=%d ns=%llu", !!on,
		      ktime_get_ns());
	if (on && hw->loopback)
		sample_uart_receive(0, TTY_BREAK, &port->icount.brk);
	spin_unlock_irq(&port->lock);
}

static int port_startup(struct uart_port *port)
{
	spin_lock_irq(&port->lock);
	hw->started = hw->was_opened = true;
	spin_unlock_irq(&port->lock);
	sample_record("uart", "startup", NULL, 0, "line=%u", port->line);
	return 0;
}

static void port_shutdown(struct uart_port *port)
{
	spin_lock_irq(&port->lock);
	hw->started = false;
	spin_unlock_irq(&port->lock);
	sample_record("uart", "shutdown", NULL, 0, "line=%u", port->line);
}

static unsigned int nearest_baud(unsigned int baud, const struct ktermios *old)
{
	if (hw->max_baud > 0 && baud > hw->max_baud)
		baud = min_t(unsigned int, hw->max_baud,
			     old ? tty_termios_baud_rate(old) : hw->max_baud);
	if (hw->base_baud > 0 && baud)
		baud = hw->base_baud /
		       max(DIV_ROUND_CLOSEST((u32)hw->base_baud, baud), 1U);
	return baud;
}

/* A driver cannot fail this call. It changes @new to what it really did. */
static void port_set_termios(struct uart_port *port, struct ktermios *new,
			     const struct ktermios *old)
{
	unsigned int wanted = tty_termios_baud_rate(new);
	unsigned int baud, bits;

	spin_lock_irq(&port->lock);
	if (hw->fixed_format) {
		new->c_cflag &=
			~(CSIZE | CSTOPB | PARENB | PARODD | CMSPAR | CRTSCTS);
		new->c_cflag |= CS8;
	}
	baud = nearest_baud(wanted, old);
	if (baud != wanted)
		tty_termios_encode_baud_rate(new, baud, baud);
	if (baud)
		uart_update_timeout(port, new->c_cflag, baud);
	bits = tty_get_char_size(new->c_cflag);
	hw->data_mask = GENMASK(bits - 1, 0);
	sample_record(
		"uart", "termios", NULL, 0,
		"baud=%u bits=%u parenb=%d parodd=%d cmspar=%d cstopb=%d crtscts=%d cflag=%#x iflag=%#x",
		baud, bits, !!(new->c_cflag &PARENB), !!(new->c_cflag &PARODD),
		!!(new->c_cflag &CMSPAR), !!(new->c_cflag &CSTOPB),
		!!(new->c_cflag &CRTSCTS), new->c_cflag, new->c_iflag);
	spin_unlock_irq(&port->lock);
}

static int port_rs485_config(struct uart_port *port, struct ktermios *termios,
			     struct serial_rs485 *rs485)
{
	sample_record("uart", "rs485", NULL, 0,
		      "flags=%#x before_ms=%u after_ms=%u", rs485->flags,
		      rs485->delay_rts_before_send,
		      rs485->delay_rts_after_send);
	return 0;
}

static void port_config(struct uart_port *port, int flags)
{
	port->type = PORT_16550A;
}

static const struct uart_ops ops = {
	.tx_empty = port_tx_empty,
	.set_mctrl = port_set_mctrl,
	.get_mctrl = port_get_mctrl,
	.stop_tx = port_stop,
	.start_tx = port_start_tx,
	.stop_rx = port_stop,
	.break_ctl = port_break_ctl,
	.startup = port_startup,
	.shutdown = port_shutdown,
	.set_termios = port_set_termios,
	.config_port = port_config,
};

void sample_uart_prepare(struct device *parent)
{
	*hw = (struct sample_uart){};
	hw->port.dev = parent;
	hw->port.ops = &ops;
	hw->port.type = PORT_16550A;
	hw->port.flags = UPF_FIXED_PORT | UPF_FIXED_TYPE;
	hw->port.uartclk = 48000000;
	hw->port.fifosize = FIFO_SIZE;
	hw->port.rs485_config = port_rs485_config;
	hw->port.rs485_supported = rs485_supported;
}

void sample_uart_quiesce(void)
{
	cancel_delayed_work_sync(&transmitter);
}

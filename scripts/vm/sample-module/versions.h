/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What differs between the kernels that the module is built for: 6.1 to 6.12. */
#ifndef DEVNODE_SAMPLE_VERSIONS_H
#define DEVNODE_SAMPLE_VERSIONS_H

#include <linux/device.h>
#include <linux/pwm.h>
#include <linux/serial_core.h>
#include <linux/version.h>

static inline struct class *sample_class_create(const char *name)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
	return class_create(name);
#else
	return class_create(THIS_MODULE, name);
#endif
}

/* How many bytes wait in the serial core's buffer, a kfifo since Linux 6.10. */
static inline size_t sample_uart_pending(struct uart_port *port)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 10, 0)
	return kfifo_len(&port->state->port.xmit_fifo);
#else
	return uart_circ_chars_pending(&port->state->xmit);
#endif
}

/* Points @data at the first of them, and gives how many lie there in a row. */
static inline size_t sample_uart_peek(struct uart_port *port, u8 **data,
				      size_t most)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 10, 0)
	return kfifo_out_linear_ptr(&port->state->port.xmit_fifo, data, most);
#else
	struct circ_buf *xmit = &port->state->xmit;

	*data = (u8 *)xmit->buf + xmit->tail;
	return min_t(size_t, most,
		     CIRC_CNT_TO_END(xmit->head, xmit->tail, UART_XMIT_SIZE));
#endif
}

/* The last initializer of a struct pwm_ops, which had an owner until 6.7. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 7, 0)
#define SAMPLE_PWM_OWNER .owner = THIS_MODULE
#else
#define SAMPLE_PWM_OWNER
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
/* Until Linux 6.9, a driver provided the memory for its chip. */
static inline struct pwm_chip *
pwmchip_alloc(struct device *parent, unsigned int npwm, size_t sizeof_priv)
{
	static struct pwm_chip storage;

	storage.dev = parent;
	storage.npwm = npwm;
	return &storage;
}

static inline void pwmchip_put(struct pwm_chip *unused)
{
}
#endif

#endif /* DEVNODE_SAMPLE_VERSIONS_H */

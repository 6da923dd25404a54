/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The state that the UART shares with its controls. */
#ifndef DEVNODE_SAMPLE_UART_H
#define DEVNODE_SAMPLE_UART_H

#include <linux/serial_core.h>

#include "internal.h"

/* port.lock guards all of it. The ints are the controls of the same names. */
struct sample_uart {
	struct uart_port port;
	bool started, was_opened;
	u8 data_mask;
	int cts, dsr, dcd, ri, dtr, rts;
	int loopback, stall, fixed_format, max_baud, base_baud;
};

extern struct sample_uart sample_uart;

/* Clears the state and fills in the port, which must not be registered. */
void sample_uart_prepare(struct device *parent);
/* Waits for the transmitter, after the port has been removed. */
void sample_uart_quiesce(void);
int sample_uart_receive(u8 byte, char flag, u32 *counter);

#endif /* DEVNODE_SAMPLE_UART_H */

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The SMBus chip on the I2C adapter. As on a real one, the command decides how
 * long the data is, and one byte more than that is the PEC.
 */
#include <linux/i2c.h>

#include "internal.h"

enum {
	FIRST_WORD = 0x40, /* byte registers come before it */
	FIRST_BLOCK = 0x80,
	PROCESS_CALL = 0xc0, /* answers with the word inverted */
	BLOCK_PROCESS_CALL = 0xc1, /* answers with the block reversed */
	FIRST_BARE = 0xc2, /* no data; "receive byte" gives the last one sent */
};

/* What reading each command gives. A block starts with its count. */
static u8 answers[FIRST_BARE][1 + I2C_SMBUS_BLOCK_MAX];
static u8 command, last_bare;
/* The PEC so far, which carries over a repeated start. */
static u8 pec;

static bool is_block(u8 cmd)
{
	return cmd >= FIRST_BLOCK && cmd < FIRST_BARE && cmd != PROCESS_CALL;
}

static unsigned int data_length(u8 cmd, const u8 *data)
{
	if (cmd >= FIRST_BARE)
		return 0;
	if (is_block(cmd))
		return 1 + data[0];
	return cmd < FIRST_WORD ? 1 : 2;
}

static u8 add_to_pec(u8 sum, const struct i2c_msg *msg, size_t len)
{
	u8 address = i2c_8bit_addr_from_msg(msg);

	return i2c_smbus_pec(i2c_smbus_pec(sum, &address, 1), msg->buf, len);
}

static void store(const u8 *data, unsigned int len)
{
	u8 *answer;
	unsigned int i;

	if (command >= FIRST_BARE) {
		last_bare = command;
		return;
	}
	answer = answers[command];
	for (i = 0; i < len; i++) {
		if (command == PROCESS_CALL)
			answer[i] = ~data[i];
		else if (command == BLOCK_PROCESS_CALL && i > 0)
			answer[i] = data[len - i];
		else
			answer[i] = data[i];
	}
}

/* NACKs data of the wrong length, and a wrong PEC. */
int sample_smbus_write(const struct i2c_msg *msg, bool last)
{
	const u8 *data = msg->buf + 1;
	unsigned int len;

	if (!msg->len)
		return 0;
	command = msg->buf[0];
	pec = add_to_pec(0, msg, msg->len);
	if (msg->len == 1 && (!last || command < FIRST_BARE))
		return 0;

	len = data_length(command, data);
	if (len > sizeof(answers[0]))
		return -EREMOTEIO;
	/* The sum of a message that ends in its own PEC is 0. */
	if (msg->len != 1 + len && (msg->len != 2 + len || pec))
		return -EREMOTEIO;
	store(data, len);
	return 0;
}

int sample_smbus_read(struct i2c_msg *msg, bool first, bool bad_pec)
{
	bool bare = first || command >= FIRST_BARE;
	const u8 *answer = bare ? &last_bare : answers[command];
	unsigned int len = bare ? 1 : data_length(command, answer);

	if (!msg->len)
		return 0;
	if (msg->flags & I2C_M_RECV_LEN) {
		if (!answer[0] || answer[0] > I2C_SMBUS_BLOCK_MAX)
			return -EPROTO;
		msg->len += answer[0];
	}
	memset(msg->buf, 0xff, msg->len);
	memcpy(msg->buf, answer, min_t(unsigned int, len, msg->len));
	if (msg->len > len)
		msg->buf[len] = add_to_pec(first ? 0 : pec, msg, len) ^ bad_pec;
	return 0;
}

void sample_smbus_reset(void)
{
	memset(answers, 0, sizeof(answers));
	command = last_bare = pec = 0;
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/i2c-1: an adapter that does raw transfers, on which the kernel emulates
 * SMBus, and the chips on its bus. The bus lock guards all their state.
 */
#include <linux/i2c.h>
#include <linux/sizes.h>

#include "internal.h"

#define BUS_NUMBER 1
#define SMBUS_ADDRESS 0x0b
#define NACKING_ADDRESS 0x3c
#define HELD_ADDRESS 0x68
#define DEVICE_ID_ADDRESS 0x7c
#define IDENTIFIED_ADDRESS 0x48
#define MUX_ADDRESS 0x70
#define MUXED_ADDRESS 0x40
#define ALL_FUNCTIONS \
	(I2C_FUNC_I2C | I2C_FUNC_10BIT_ADDR | I2C_FUNC_SMBUS_EMUL_ALL)

/* A write starts with the offset, high byte first. It advances and wraps. */
struct memory_chip {
	u16 address;
	bool ten_bit;
	unsigned int offset_bytes;
	unsigned int size;
	u8 *bytes;
	unsigned int offset;
};

static u8 registers[4][256];
static u8 eeprom[SZ_32K];

static struct memory_chip chips[] = {
	{ 0x48, false, 1, sizeof(registers[0]), registers[0] },
	{ 0x49, false, 1, sizeof(registers[1]), registers[1] },
	{ HELD_ADDRESS, false, 1, sizeof(registers[2]), registers[2] },
	{ 0x2a5, true, 1, sizeof(registers[3]), registers[3] },
	{ 0x50, false, 2, sizeof(eeprom), eeprom },
};

static struct i2c_client *holder;
static int fail, bad_pec, functionality, mux;
static u8 mux_channels;

static u8 *next_byte(struct memory_chip *chip)
{
	u8 *byte = &chip->bytes[chip->offset];

	chip->offset = (chip->offset + 1) % chip->size;
	return byte;
}

static int memory_write(struct memory_chip *chip, const struct i2c_msg *msg)
{
	unsigned int i;

	for (i = 0; i < msg->len; i++) {
		if (i >= chip->offset_bytes)
			*next_byte(chip) = msg->buf[i];
		else if (i == 0)
			chip->offset = msg->buf[i];
		else
			chip->offset =
				(chip->offset << 8 | msg->buf[i]) % chip->size;
	}
	return 0;
}

static int memory_read(struct memory_chip *chip, struct i2c_msg *msg)
{
	unsigned int i;

	if (msg->flags & I2C_M_RECV_LEN) {
		u8 count = chip->bytes[chip->offset];

		if (!count || count > I2C_SMBUS_BLOCK_MAX)
			return -EPROTO;
		msg->len += count;
	}
	for (i = 0; i < msg->len; i++)
		msg->buf[i] = *next_byte(chip);
	return 0;
}

/* A write to the reserved address names a chip, and a read gives its ID. */
static int device_id_message(struct i2c_msg *msg, bool first)
{
	static const u8 id[] = { 0x00, 0x51, 0x23 };
	unsigned int i;

	if (!(msg->flags & I2C_M_RD)) {
		if (msg->len != 1 || msg->buf[0] >> 1 != IDENTIFIED_ADDRESS)
			return -EREMOTEIO;
		return 0;
	}
	if (first || msg->flags & I2C_M_RECV_LEN)
		return -ENXIO;
	for (i = 0; i < msg->len; i++)
		msg->buf[i] = id[i % sizeof(id)];
	return 0;
}

/* Bits 0 and 1 of the mux's one register connect the first and second chip. */
static int mux_message(struct i2c_msg *msg)
{
	bool reading = msg->flags & I2C_M_RD;
	struct memory_chip *chip;

	if (msg->addr == MUX_ADDRESS) {
		if (reading)
			memset(msg->buf, mux_channels, msg->len);
		else if (msg->len)
			mux_channels = msg->buf[msg->len - 1];
		return 0;
	}
	if (mux_channels != 1 && mux_channels != 2)
		return -ENXIO;
	chip = &chips[mux_channels - 1];
	return reading ? memory_read(chip, msg) : memory_write(chip, msg);
}

static int run_message(struct i2c_msg *msg, bool first, bool last)
{
	bool ten_bit = msg->flags & I2C_M_TEN;
	bool reading = msg->flags & I2C_M_RD;
	struct memory_chip *chip;

	for (chip = chips; chip < chips + ARRAY_SIZE(chips); chip++)
		if (chip->address == msg->addr && chip->ten_bit == ten_bit)
			return reading ? memory_read(chip, msg) :
					 memory_write(chip, msg);
	if (!ten_bit && msg->addr == SMBUS_ADDRESS)
		return reading ? sample_smbus_read(msg, first,
						   READ_ONCE(bad_pec)) :
				 sample_smbus_write(msg, last);
	if (!ten_bit && msg->addr == DEVICE_ID_ADDRESS)
		return device_id_message(msg, first);
	if (!ten_bit && READ_ONCE(mux) &&
	    (msg->addr == MUX_ADDRESS || msg->addr == MUXED_ADDRESS))
		return mux_message(msg);
	/* This one answers to its address, and to no byte after it. */
	if (!ten_bit && msg->addr == NACKING_ADDRESS)
		return msg->len ? -EREMOTEIO : 0;
	return -ENXIO;
}

static int adapter_transfer(struct i2c_adapter *adapter, struct i2c_msg *msgs,
			    int count)
{
	int i, err = -READ_ONCE(fail);

	sample_record("i2c", "transfer", NULL, 0, "messages=%d", count);
	for (i = 0; i < count && !err; i++) {
		struct i2c_msg *msg = &msgs[i];
		bool reading = msg->flags & I2C_M_RD;

		err = run_message(msg, i == 0, i == count - 1);
		sample_record(
			"i2c", "message", msg->buf,
			err && reading ? 0 : msg->len,
			"index=%d address=%#x read=%d flags=%#x len=%u ret=%d",
			i, msg->addr, reading, msg->flags & ~I2C_M_DMA_SAFE,
			msg->len, err);
	}
	return err ?: count;
}

static u32 adapter_functionality(struct i2c_adapter *adapter)
{
	return READ_ONCE(functionality);
}

static const struct i2c_algorithm algorithm = {
	.master_xfer = adapter_transfer,
	.functionality = adapter_functionality,
};

static struct i2c_adapter adapter = {
	.owner = THIS_MODULE,
	.name = "devnode-sample",
	.nr = BUS_NUMBER,
	.algo = &algorithm,
};

/* This waits until the last file of the adapter has been closed. */
static void adapter_exit(void)
{
	struct i2c_client *client = xchg(&holder, NULL);

	if (!client)
		return;
	i2c_unregister_device(client);
	i2c_del_adapter(&adapter);
}

static int unplug(const struct sample_control *control, int value)
{
	adapter_exit();
	return 0;
}

static const struct sample_control controls[] = {
	{ "fail", &fail, sample_set_errno }, { "bad_pec", &bad_pec },
	{ "functionality", &functionality }, { "mux", &mux },
	{ "unplug", NULL, unplug },	     {},
};

static void set_defaults(void)
{
	struct memory_chip *chip;
	unsigned int i;

	/* No two chips, and no two pages of the EEPROM, read the same. */
	for (chip = chips; chip < chips + ARRAY_SIZE(chips); chip++) {
		chip->offset = 0;
		for (i = 0; i < chip->size; i++)
			chip->bytes[i] = chip->address + i + (i >> 8);
	}
	sample_smbus_reset();
	fail = bad_pec = mux = mux_channels = 0;
	functionality = ALL_FUNCTIONS;
}

static void adapter_reset(void)
{
	i2c_lock_bus(&adapter, I2C_LOCK_SEGMENT);
	set_defaults();
	i2c_unlock_bus(&adapter, I2C_LOCK_SEGMENT);
}

static int adapter_init(struct device *parent, struct dentry *dir)
{
	int err;

	set_defaults();
	adapter.dev.parent = parent;
	err = i2c_add_numbered_adapter(&adapter);
	if (err)
		return err;

	/* The I2C core's "dummy" driver binds to it, which makes it busy. */
	holder = i2c_new_dummy_device(&adapter, HELD_ADDRESS);
	if (IS_ERR(holder)) {
		i2c_del_adapter(&adapter);
		return PTR_ERR(holder);
	}
	sample_add_controls(dir, controls);
	return 0;
}

const struct sample_part sample_i2c_part = {
	.name = "i2c",
	.init = adapter_init,
	.exit = adapter_exit,
	.reset = adapter_reset,
};

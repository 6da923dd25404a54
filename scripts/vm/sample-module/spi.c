// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/spidev0.0 and 0.1: an SPI controller with MOSI wired to MISO, and the
 * kernel's own spidev on both chip selects.
 */
#include <linux/spi/spi.h>

#include "internal.h"

#define CHIP_SELECTS 2
#define DEFAULT_SPEED_HZ 1000000
#define MAX_SPEED_HZ 50000000
/* A segment that sends nothing receives bytes that count up from here. */
#define FIRST_IDLE_BYTE 0xa0

static struct spi_controller *controller;
static struct spi_device *devices[CHIP_SELECTS];
static int fail, mode_bits, gpio_cs, forced_mode;

static int loopback_setup(struct spi_device *spi)
{
	spi->mode |= READ_ONCE(forced_mode);
	sample_record("spi", "setup", NULL, 0,
		      "cs=%u mode=%#x bits_per_word=%u speed_hz=%u",
		      spi_get_chipselect(spi, 0), spi->mode, spi->bits_per_word,
		      spi->max_speed_hz);
	return 0;
}

static void run_segment(struct spi_device *spi, struct spi_transfer *segment,
			unsigned int index)
{
	const u8 *tx = segment->tx_buf;
	u8 *rx = segment->rx_buf;
	unsigned int i;

	/* spidev gives both delays in microseconds. */
	sample_record(
		"spi", "segment", tx, tx ? segment->len : 0,
		"cs=%u index=%u len=%u tx=%d rx=%d speed_hz=%u bits_per_word=%u delay_us=%u word_delay_us=%u cs_change=%u tx_nbits=%u rx_nbits=%u",
		spi_get_chipselect(spi, 0), index, segment->len, !!tx, !!rx,
		segment->speed_hz, segment->bits_per_word, segment->delay.value,
		segment->word_delay.value, segment->cs_change,
		segment->tx_nbits, segment->rx_nbits);
	for (i = 0; rx && i < segment->len; i++)
		rx[i] = tx ? tx[i] : FIRST_IDLE_BYTE + i;
	spi_transfer_delay_exec(segment);
}

static int loopback_transfer(struct spi_controller *ctlr,
			     struct spi_message *message)
{
	struct spi_device *spi = message->spi;
	struct spi_transfer *segment;
	unsigned int count = 0, index = 0;

	list_for_each_entry(segment, &message->transfers, transfer_list)
		count++;
	message->status = -READ_ONCE(fail);
	sample_record(
		"spi", "message", NULL, 0, "cs=%u mode=%#x segments=%u ret=%d",
		spi_get_chipselect(spi, 0), spi->mode, count, message->status);

	list_for_each_entry(segment, &message->transfers, transfer_list) {
		if (message->status)
			break;
		run_segment(spi, segment, index++);
		message->actual_length += segment->len;
	}
	spi_finalize_current_message(ctlr);
	return 0;
}

static int set_mode_bits(const struct sample_control *control, int value)
{
	mode_bits = value & SPI_MODE_USER_MASK;
	WRITE_ONCE(controller->mode_bits, mode_bits);
	return 0;
}

/* spidev asks only whether there are descriptors, and gpiolib declines these. */
static int set_gpio_cs(const struct sample_control *control, int value)
{
	static struct gpio_desc *descriptors[CHIP_SELECTS];
	size_t cs;

	for (cs = 0; cs < CHIP_SELECTS; cs++) {
		descriptors[cs] = ERR_PTR(-ENOENT);
		/* Linux 6.1 looks in the controller, and 6.12 in the device. */
		spi_set_csgpiod(devices[cs], 0, value ? descriptors[cs] : NULL);
	}
	gpio_cs = !!value;
	controller->cs_gpiods = descriptors;
	controller->use_gpio_descriptors = gpio_cs;
	return 0;
}

/* Bits that stay set whatever is written, as SPI_CS_HIGH did in older kernels. */
static int set_forced_mode(const struct sample_control *control, int value)
{
	WRITE_ONCE(forced_mode, value & SPI_MODE_USER_MASK);
	return 0;
}

static const struct sample_control controls[] = {
	{ "fail", &fail, sample_set_errno },
	{ "mode_bits", &mode_bits, set_mode_bits },
	{ "gpio_cs", &gpio_cs, set_gpio_cs },
	{ "forced_mode", &forced_mode, set_forced_mode },
	{},
};

static void loopback_reset(void)
{
	size_t cs;

	WRITE_ONCE(fail, 0);
	set_gpio_cs(NULL, 0);
	set_forced_mode(NULL, 0);
	set_mode_bits(NULL, SPI_MODE_USER_MASK);
	for (cs = 0; cs < CHIP_SELECTS; cs++) {
		devices[cs]->mode = SPI_MODE_0;
		devices[cs]->bits_per_word = 8;
		WARN_ON(spi_setup(devices[cs]));
	}
}

static int add_device(unsigned int cs)
{
	/* spidev refuses its own name, and binds to those of some real chips. */
	struct spi_board_info info = {
		.modalias = "dh2228fv",
		.max_speed_hz = DEFAULT_SPEED_HZ,
		.chip_select = cs,
	};

	devices[cs] = spi_new_device(controller, &info);
	return devices[cs] ? 0 : -ENODEV;
}

static void loopback_exit(void)
{
	/* This removes the devices too, and frees the controller. */
	spi_unregister_controller(controller);
}

static int loopback_init(struct device *parent, struct dentry *dir)
{
	unsigned int cs;
	int err;

	controller = spi_alloc_host(parent, 0);
	if (!controller)
		return -ENOMEM;
	controller->bus_num = 0;
	controller->num_chipselect = CHIP_SELECTS;
	controller->bits_per_word_mask = SPI_BPW_RANGE_MASK(4, 32);
	controller->max_speed_hz = MAX_SPEED_HZ;
	controller->setup = loopback_setup;
	controller->transfer_one_message = loopback_transfer;
	set_mode_bits(NULL, SPI_MODE_USER_MASK);
	err = spi_register_controller(controller);
	if (err) {
		spi_controller_put(controller);
		return err;
	}

	for (cs = 0; cs < CHIP_SELECTS; cs++) {
		err = add_device(cs);
		if (err) {
			loopback_exit();
			return err;
		}
	}
	sample_add_controls(dir, controls);
	return 0;
}

const struct sample_part sample_spi_part = {
	.name = "spi",
	.init = loopback_init,
	.exit = loopback_exit,
	.reset = loopback_reset,
};

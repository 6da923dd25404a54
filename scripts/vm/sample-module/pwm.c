// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* A PWM chip that records each state it is given, and has the usual limits. */
#include <linux/pwm.h>

#include "internal.h"
#include "versions.h"

#define CHANNELS 4
#define HELD_CHANNEL 3
#define MIN_PERIOD_NS 100
#define MIN_DUTY_NS 10

static struct pwm_chip *chip;
static int starts_inversed, only_inversed;

static int channel_request(struct pwm_chip *unused, struct pwm_device *pwm)
{
	return pwm->hwpwm == HELD_CHANNEL ? -EBUSY : 0;
}

static int check_state(const struct pwm_state *now,
		       const struct pwm_state *next)
{
	/* Linux 6.1 checks these two itself, and 6.12 only while enabled. */
	if (next->period < MIN_PERIOD_NS || next->duty_cycle > next->period)
		return -EINVAL;
	if (next->duty_cycle && next->duty_cycle < MIN_DUTY_NS)
		return -EINVAL;
	if (only_inversed && next->polarity != PWM_POLARITY_INVERSED)
		return -EINVAL;
	if (now->enabled && next->polarity != now->polarity)
		return -EBUSY;
	return 0;
}

static int channel_apply(struct pwm_chip *unused, struct pwm_device *pwm,
			 const struct pwm_state *state)
{
	int err = check_state(&pwm->state, state);

	sample_record(
		"pwm", "apply", NULL, 0,
		"channel=%u period=%llu duty=%llu inversed=%d enabled=%d ret=%d",
		pwm->hwpwm, state->period, state->duty_cycle,
		state->polarity == PWM_POLARITY_INVERSED, state->enabled, err);
	return err;
}

static const struct pwm_ops ops = { .request = channel_request,
				    .apply = channel_apply,
				    SAMPLE_PWM_OWNER };

/* The kernel keeps a channel's state from one export to the next. */
static int clear_channels(const struct sample_control *control, int inversed)
{
	unsigned int i;

	starts_inversed = inversed;
	for (i = 0; i < CHANNELS; i++)
		chip->pwms[i].state = (struct pwm_state){
			.polarity = inversed ? PWM_POLARITY_INVERSED :
					       PWM_POLARITY_NORMAL
		};
	return 0;
}

static const struct sample_control controls[] = {
	{ "starts_inversed", &starts_inversed, clear_channels },
	{ "only_inversed", &only_inversed },
	{},
};

static void chip_reset(void)
{
	only_inversed = 0;
	clear_channels(NULL, 0);
}

static int chip_init(struct device *parent, struct dentry *dir)
{
	int err;

	chip = pwmchip_alloc(parent, CHANNELS, 0);
	if (IS_ERR(chip))
		return PTR_ERR(chip);
	chip->ops = &ops;
	err = pwmchip_add(chip);
	if (err)
		pwmchip_put(chip);
	else
		sample_add_controls(dir, controls);
	return err;
}

static void chip_exit(void)
{
	pwmchip_remove(chip);
	pwmchip_put(chip);
}

const struct sample_part sample_pwm_part = {
	.name = "pwm",
	.init = chip_init,
	.exit = chip_exit,
	.reset = chip_reset,
};

// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The board's GPIO lines and its PWM output. A line keeps its level when it is
 * freed. Events: each line's name, and "duty", in parts per million.
 */

#include <linux/gpio/driver.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/pwm.h>

#include "board.h"

enum { PANEL_POWER, EN, LINES };

static const char *const names[LINES] = { [PANEL_POWER] = "panel-power", [EN] = "en" };
static bool levels[LINES];

static bool en_at_boot;
module_param(en_at_boot, bool, 0);
MODULE_PARM_DESC(en_at_boot, "The boot loader has left EN high");

static int line_get(struct gpio_chip *chip, unsigned int line)
{
	return levels[line];
}

static void line_set(struct gpio_chip *chip, unsigned int line, int value)
{
	if (levels[line] == !!value)
		return;

	levels[line] = value;
	board_event(names[line], levels[line]);
	if (line == EN)
		board_chip_set_en(value);
}

static int line_get_direction(struct gpio_chip *chip, unsigned int line)
{
	return GPIO_LINE_DIRECTION_OUT;
}

static int line_make_output(struct gpio_chip *chip, unsigned int line, int value)
{
	line_set(chip, line, value);
	return 0;
}

static struct gpio_chip gpio = {
	.owner		  = THIS_MODULE,
	.label		  = "board-pins",
	.base		  = -1,
	.ngpio		  = LINES,
	.names		  = names,
	.can_sleep	  = true,
	.get		  = line_get,
	.set		  = line_set,
	.get_direction	  = line_get_direction,
	.direction_output = line_make_output,
};

static int output_apply(struct pwm_chip *chip, struct pwm_device *pwm,
			const struct pwm_state *state)
{
	unsigned int duty = state->enabled ? pwm_get_relative_duty_cycle(state, BOARD_FULL_DUTY) : 0;

	board_event("duty", duty);
	board_chip_set_duty(duty);
	return 0;
}

static const struct pwm_ops output_ops = { .owner = THIS_MODULE, .apply = output_apply };
static struct pwm_chip output = { .ops = &output_ops, .npwm = 1 };

static int gpio_probe(struct platform_device *pdev)
{
	line_set(&gpio, EN, en_at_boot);
	gpio.parent = &pdev->dev;
	return devm_gpiochip_add_data(&pdev->dev, &gpio, NULL);
}

static int output_probe(struct platform_device *pdev)
{
	board_chip_set_duty(0);
	output.dev = &pdev->dev;
	return devm_pwmchip_add(&pdev->dev, &output);
}

static int pins_probe(struct platform_device *pdev)
{
	int (*probe)(struct platform_device *pdev) = device_get_match_data(&pdev->dev);

	return probe(pdev);
}

static const struct of_device_id pins_match[] = {
	{ .compatible = "test,gpio", .data = gpio_probe },
	{ .compatible = "test,pwm", .data = output_probe },
	{ }
};

static struct platform_driver pins_driver = {
	.probe	= pins_probe,
	.driver	= { .name = "board-pins", .of_match_table = pins_match },
};
module_platform_driver(pins_driver);

MODULE_DESCRIPTION("GPIO lines and a PWM output that are wired to the test board's chip");
MODULE_LICENSE("Dual MIT/GPL");

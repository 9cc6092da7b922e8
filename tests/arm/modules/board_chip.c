// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * An I2C adapter with an ARC2C0608 at 0x30, from datasheet DOC-83410-5.
 *
 * Events: "write" (register << 8 | value), "standby", and "leds", which is the
 * mean current of one enabled string in microamperes. Faults, the RC filter,
 * the trim, logarithmic mapping, ISET and the movable address are left out;
 * a write that would use one is the event "unmodelled".
 */

#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/math64.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/workqueue.h>

#include "board.h"

#define ADDRESS		0x30
#define BYTE_US		90	/* at 100 kHz */
#define WAKE_US		1000	/* from EN high to the first command */

#define COMMAND		0x00
#define  STANDBY	BIT(7)
#define  RESET		BIT(6)
#define FADING		0x04
#define  FADING_US	50
#define ILED_CONFIG	0x05
#define LEDEN		0x06
#define ISET_LSB	0x07
#define ISET_MSB	0x08
#define FULL_LEVEL	0xfff

static const struct {
	bool listed;
	u8 power_on, writable, unmodelled;
} map[256] = {
	[COMMAND]	= { true, 0x00, 0xff },
	[0x01]		= { true, 0x29, 0xff },
	[0x02]		= { true, 0x00, 0x00 },
	[0x03]		= { true, 0x00, 0x00 },
	[FADING]	= { true, 0x00, 0xff },
	[ILED_CONFIG]	= { true, 0x53, 0xff, 0x80 },
	[LEDEN]		= { true, 0x00, 0xff, 0x80 },
	[ISET_LSB]	= { true, 0x00, 0xf0 },
	[ISET_MSB]	= { true, 0x00, 0xff },
	[0x09]		= { true, 0x01, 0xff },
	[0x0a]		= { true, 0x70, 0xff },
	[0x0b]		= { true, 0x00, 0x0f, 0x0c },
	[0x0c]		= { true, 0x00, 0x3f, 0x3f },
	[0x1a]		= { true, 0x00, 0xff },
	[0x1b]		= { true, 0x00, 0x07, 0x07 },
};

static bool hung;
module_param(hung, bool, 0600);
MODULE_PARM_DESC(hung, "While set, a transfer neither ends nor can be interrupted");

static bool reset_in_sleep;
module_param(reset_in_sleep, bool, 0600);
MODULE_PARM_DESC(reset_in_sleep, "The chip's supply is cut while the board sleeps");

/* Guards all of the chip's state, below. */
static DEFINE_MUTEX(chip_lock);
static u8 regs[256], pointer;
static bool en, logged_standby;
static ktime_t en_rose, last_step;
static int level, target;
static unsigned int logged_ua;
/* An unused PWM pin is tied high. */
static unsigned int duty = BOARD_FULL_DUTY;

static unsigned int string_ua(void)
{
	unsigned int dimcode = (regs[ILED_CONFIG] >> 2) & 3;
	u64 ua = 15000 + 5000 * (regs[ILED_CONFIG] & 3);

	if ((regs[COMMAND] & STANDBY) || !(regs[LEDEN] & 0x3f))
		return 0;
	if (dimcode == 1 || dimcode == 2)
		ua = DIV_ROUND_UP_ULL(ua * level, FULL_LEVEL);
	if (dimcode != 1)
		ua = DIV_ROUND_UP_ULL(ua * duty, BOARD_FULL_DUTY);
	return ua;
}

static void log_changes(void)
{
	bool standby = regs[COMMAND] & STANDBY;

	if (standby != logged_standby)
		board_event("standby", logged_standby = standby);
	if (string_ua() != logged_ua)
		board_event("leds", logged_ua = string_ua());
}

static void reset_registers(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(regs); i++)
		regs[i] = map[i].listed ? map[i].power_on : 0xff;
	level = target = 0;
}

static void fader_tick(struct work_struct *work);
static DECLARE_DELAYED_WORK(fader, fader_tick);

/* Takes the steps towards the target that are due by now. */
static void run_fader(void)
{
	int step_us = regs[FADING] * FADING_US;
	int steps = step_us ? div_s64(ktime_us_delta(ktime_get(), last_step), step_us) : FULL_LEVEL;

	last_step = ktime_add_us(last_step, (u64)steps * step_us);
	level += clamp(target - level, -steps, steps);
	if (level != target)
		schedule_delayed_work(&fader, 1);
	log_changes();
}

static void fader_tick(struct work_struct *work)
{
	mutex_lock(&chip_lock);
	run_fader();
	mutex_unlock(&chip_lock);
}

static void write_register(u8 reg, u8 value)
{
	board_event("write", reg << 8 | value);
	if (value & map[reg].unmodelled)
		board_event("unmodelled", reg << 8 | value);

	regs[reg] = (regs[reg] & ~map[reg].writable) | (value & map[reg].writable);
	if (regs[COMMAND] & RESET)
		reset_registers();
	if (level == target)
		last_step = ktime_get();
	/* The low bits take effect when the next register is written. */
	if (reg != ISET_LSB)
		target = regs[ISET_MSB] << 4 | regs[ISET_LSB] >> 4;
	run_fader();
}

void board_chip_set_en(bool high)
{
	mutex_lock(&chip_lock);
	if (high != en) {
		en = high;
		en_rose = ktime_get();
		reset_registers();
		log_changes();
	}
	mutex_unlock(&chip_lock);
}
EXPORT_SYMBOL_GPL(board_chip_set_en);

void board_chip_set_duty(unsigned int new_duty)
{
	mutex_lock(&chip_lock);
	duty = new_duty;
	log_changes();
	mutex_unlock(&chip_lock);
}
EXPORT_SYMBOL_GPL(board_chip_set_duty);

static int chip_answer(struct i2c_msg *msg)
{
	bool read = msg->flags & I2C_M_RD;

	if (msg->addr != ADDRESS || !en || ktime_us_delta(ktime_get(), en_rose) < WAKE_US)
		return -ENXIO;
	/* The datasheet shows one register to a transfer. */
	if (msg->len > (read ? 1 : 2))
		return -EIO;

	if (msg->len && read)
		msg->buf[0] = regs[pointer];
	else if (msg->len)
		pointer = msg->buf[0];
	if (msg->len == 2)
		write_register(pointer, msg->buf[1]);
	return 0;
}

static int adapter_transfer(struct i2c_adapter *adapter, struct i2c_msg *msgs, int count)
{
	int i, err = 0;

	while (READ_ONCE(hung))
		msleep(20);

	for (i = 0; i < count && !err; i++) {
		fsleep((1 + msgs[i].len) * BYTE_US);
		mutex_lock(&chip_lock);
		err = chip_answer(&msgs[i]);
		mutex_unlock(&chip_lock);
	}
	return err ?: count;
}

static u32 adapter_functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = {
	.master_xfer	= adapter_transfer,
	.functionality	= adapter_functionality,
};

static struct i2c_adapter adapter = {
	.owner	= THIS_MODULE,
	.name	= "Test board I2C",
	.algo	= &algorithm,
};

static int adapter_probe(struct platform_device *pdev)
{
	adapter.dev.parent = &pdev->dev;
	adapter.dev.of_node = pdev->dev.of_node;
	return devm_i2c_add_adapter(&pdev->dev, &adapter);
}

static int adapter_resume(struct device *dev)
{
	mutex_lock(&chip_lock);
	if (reset_in_sleep)
		reset_registers();
	log_changes();
	mutex_unlock(&chip_lock);
	return 0;
}
static DEFINE_SIMPLE_DEV_PM_OPS(adapter_pm, NULL, adapter_resume);

static const struct of_device_id adapter_match[] = { { .compatible = "test,i2c" }, { } };

static struct platform_driver adapter_driver = {
	.probe	= adapter_probe,
	.driver	= { .name = "board-i2c", .of_match_table = adapter_match, .pm = &adapter_pm },
};
module_platform_driver(adapter_driver);

MODULE_DESCRIPTION("An I2C adapter with a model of an ARC2C0608");
MODULE_LICENSE("Dual MIT/GPL");

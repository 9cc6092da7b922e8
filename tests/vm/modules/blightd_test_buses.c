// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Buses with nothing on them, which record what they get. For the test VM only.
 *
 * An SPI controller with one spidev. It can only send, and takes as long as a wire would.
 * A GPIO chip that makes a freed line an input, as pinctrl-bcm2835 does.
 * An I2C client under a name without its address, as ACPI's are, on the adapter that acpi_bus names.
 *
 * Under /sys/kernel/debug/blightd_test_buses:
 *   log          One event a line, after its time in nanoseconds. A write empties it.
 *                  spi CLOCK_HZ GAP_AFTER GAP_US HEX_BYTES
 *                  gpio LINE 0|1|input
 *   floor_hz     A lower clock is raised to this in silence, as by spi-cadence.
 *   min_hz       A lower clock is refused, as by spi-stm32.
 *   gap_us       The next transfer that holds a pulse pauses this long...
 *   gap_after    ...after this many bytes, as one by spi-omap2-mcspi may.
 */
#include <linux/debugfs.h>
#include <linux/gpio/driver.h>
#include <linux/i2c.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/seq_file.h>
#include <linux/spi/spi.h>
#include <linux/vmalloc.h>

#define EVENTS 16384
#define BYTES (1 << 20)
#define LINES 8
#define INPUT (-1)

struct event {
	u64 ns;
	int line, level;
	u32 clock_hz, gap_after, gap_us, length;
	const u8 *data;
};

/* Recording only copies, so that it adds little to the times that it records. */
static struct record {
	struct event events[EVENTS];
	u8 bytes[BYTES];
	unsigned int event_count, byte_count;
	bool overflowed;
} *record;
static DEFINE_MUTEX(record_lock);

static int acpi_bus = -1;
module_param(acpi_bus, int, 0444);

static u32 floor_hz, gap_after, gap_us;
static int levels[LINES] = { [0 ... LINES - 1] = INPUT };
static struct platform_device *board;
static struct i2c_client *client;
static struct dentry *folder;

static void add_event(struct event event)
{
	mutex_lock(&record_lock);
	if (record->event_count == EVENTS || event.length > BYTES - record->byte_count) {
		record->overflowed = true;
	} else {
		if (event.data)
			event.data = memcpy(record->bytes + record->byte_count, event.data, event.length);
		record->byte_count += event.length;
		record->events[record->event_count++] = event;
	}
	mutex_unlock(&record_lock);
}

static int log_show(struct seq_file *file, void *unused)
{
	unsigned int i, byte;
	int result;

	mutex_lock(&record_lock);
	for (i = 0; i < record->event_count; i++) {
		const struct event *event = &record->events[i];

		seq_printf(file, "%llu ", event->ns);
		if (event->data) {
			seq_printf(file, "spi %u %u %u ", event->clock_hz, event->gap_after, event->gap_us);
			for (byte = 0; byte < event->length; byte++)
				seq_printf(file, "%02x", event->data[byte]);
			seq_putc(file, '\n');
		} else if (event->level == INPUT) {
			seq_printf(file, "gpio %d input\n", event->line);
		} else {
			seq_printf(file, "gpio %d %d\n", event->line, event->level);
		}
	}
	result = record->overflowed ? -EOVERFLOW : 0;
	mutex_unlock(&record_lock);
	return result;
}

static int log_open(struct inode *inode, struct file *file)
{
	return single_open_size(file, log_show, NULL, 256 * 1024);
}

static ssize_t log_write(struct file *file, const char __user *text, size_t length, loff_t *offset)
{
	mutex_lock(&record_lock);
	record->event_count = 0;
	record->byte_count = 0;
	record->overflowed = false;
	mutex_unlock(&record_lock);
	return length;
}

static const struct file_operations log_operations = {
	.owner = THIS_MODULE,
	.open = log_open,
	.read = seq_read,
	.write = log_write,
	.release = single_release,
};

static int transfer_one(struct spi_controller *controller, struct spi_device *spi, struct spi_transfer *transfer)
{
	struct event event = {
		.ns = ktime_get_ns(),
		.clock_hz = max(transfer->speed_hz, floor_hz),
		.data = transfer->tx_buf,
		.length = transfer->len,
	};
	u64 end_ns;

	if (gap_us && memchr_inv(event.data, event.data[0], event.length)) {
		event.gap_after = gap_after;
		event.gap_us = xchg(&gap_us, 0);
	}
	add_event(event);
	end_ns = event.ns + div_u64(8ULL * NSEC_PER_SEC * event.length, event.clock_hz) + event.gap_us * NSEC_PER_USEC;
	while (ktime_get_ns() < end_ns)
		barrier();
	return 0;
}

static int add_spi(struct device *dev)
{
	/* spidev binds only to the parts that it lists. */
	struct spi_board_info info = { .modalias = "dh2228fv", .max_speed_hz = 10000000 };
	struct spi_controller *controller = devm_spi_alloc_master(dev, 0);
	int error;

	if (!controller)
		return -ENOMEM;
	controller->bus_num = 0;
	controller->num_chipselect = 1;
	controller->flags = SPI_CONTROLLER_HALF_DUPLEX | SPI_CONTROLLER_NO_RX;
	controller->transfer_one = transfer_one;
	error = devm_spi_register_controller(dev, controller);
	if (error)
		return error;
	debugfs_create_u32("min_hz", 0600, folder, &controller->min_speed_hz);
	return spi_new_device(controller, &info) ? 0 : -ENODEV;
}

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
	levels[line] = level;
	add_event((struct event){ .ns = ktime_get_ns(), .line = line, .level = level });
}

static int line_output(struct gpio_chip *chip, unsigned int line, int level)
{
	line_set(chip, line, level);
	return 0;
}

static void line_free(struct gpio_chip *chip, unsigned int line)
{
	line_set(chip, line, INPUT);
}

static int line_direction(struct gpio_chip *chip, unsigned int line)
{
	return levels[line] == INPUT ? GPIO_LINE_DIRECTION_IN : GPIO_LINE_DIRECTION_OUT;
}

static struct gpio_chip gpio = {
	.label = KBUILD_MODNAME,
	.owner = THIS_MODULE,
	.base = -1,
	.ngpio = LINES,
	.can_sleep = true,
	.set = line_set,
	.direction_output = line_output,
	.free = line_free,
	.get_direction = line_direction,
};

static int add_acpi_client(void)
{
	/* The I2C core's own dummy driver binds to it. */
	struct i2c_board_info info = { I2C_BOARD_INFO("dummy", 0x30), .dev_name = "TEST0608:00" };
	struct i2c_adapter *adapter = i2c_get_adapter(acpi_bus);

	if (!adapter)
		return -ENODEV;
	client = i2c_new_client_device(adapter, &info);
	i2c_put_adapter(adapter);
	return PTR_ERR_OR_ZERO(client);
}

static int board_probe(struct platform_device *device)
{
	gpio.parent = &device->dev;
	return add_spi(&device->dev) ?: devm_gpiochip_add_data(&device->dev, &gpio, NULL) ?:
	       acpi_bus < 0 ? 0 : add_acpi_client();
}

static struct platform_driver board_driver = { .driver.name = KBUILD_MODNAME };

static int __init buses_init(void)
{
	record = vzalloc(sizeof(*record));
	if (!record)
		return -ENOMEM;
	folder = debugfs_create_dir(KBUILD_MODNAME, NULL);
	debugfs_create_file("log", 0600, folder, NULL, &log_operations);
	debugfs_create_u32("floor_hz", 0600, folder, &floor_hz);
	debugfs_create_u32("gap_after", 0600, folder, &gap_after);
	debugfs_create_u32("gap_us", 0600, folder, &gap_us);
	board = platform_create_bundle(&board_driver, board_probe, NULL, 0, NULL, 0);
	if (IS_ERR(board)) {
		debugfs_remove(folder);
		vfree(record);
	}
	return PTR_ERR_OR_ZERO(board);
}
module_init(buses_init);

static void __exit buses_exit(void)
{
	debugfs_remove(folder);
	i2c_unregister_device(client);
	platform_device_unregister(board);
	platform_driver_unregister(&board_driver);
	vfree(record);
}
module_exit(buses_exit);

MODULE_DESCRIPTION("Recording SPI and GPIO controllers for blightd's tests");
MODULE_LICENSE("Dual MIT/GPL");

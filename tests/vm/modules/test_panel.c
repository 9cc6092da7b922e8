// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Stands in for a device tree and a panel, for the test VM alone.
 *
 * A software node with the parameter "label" takes the place of the
 * blightd,backlight node. Write 0 or 1 to the parameter "enabled" to switch the
 * backlight as a DRM panel does.
 */

#include <linux/backlight.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>

static char *label = "panel";
module_param(label, charp, 0444);

static struct platform_device *node;

static int is_backlight(struct device *dev, void *found)
{
	*(struct device **)found = get_device(dev);
	return 1;
}

static int set_enabled(const char *value, const struct kernel_param *param)
{
	struct device *dev = NULL;
	int err;

	if (!node || !device_for_each_child(&node->dev, &dev, is_backlight))
		return -ENODEV;

	if (sysfs_streq(value, "0"))
		err = backlight_disable(to_backlight_device(dev));
	else
		err = backlight_enable(to_backlight_device(dev));
	put_device(dev);
	return err;
}

static const struct kernel_param_ops enabled_ops = { .set = set_enabled };
module_param_cb(enabled, &enabled_ops, NULL, 0200);

static int __init panel_init(void)
{
	const struct property_entry properties[] = { PROPERTY_ENTRY_STRING("label", label), { } };
	const struct platform_device_info info = {
		.name		= "blightd-backlight",
		.id		= PLATFORM_DEVID_NONE,
		.properties	= properties,
	};

	node = platform_device_register_full(&info);
	return PTR_ERR_OR_ZERO(node);
}
module_init(panel_init);

static void __exit panel_exit(void)
{
	platform_device_unregister(node);
}
module_exit(panel_exit);

MODULE_DESCRIPTION("A backlight's node and its panel for blightd's tests");
MODULE_LICENSE("Dual MIT/GPL");

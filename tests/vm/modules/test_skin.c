// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A thermal zone whose temperature is a module parameter, since the VM's firmware describes none. */

#include <linux/module.h>
#include <linux/thermal.h>

static int millicelsius = 30000;
module_param(millicelsius, int, 0644);

static struct thermal_zone_device *zone;

static int skin_get_temp(struct thermal_zone_device *device, int *temp)
{
	*temp = READ_ONCE(millicelsius);
	return 0;
}

static struct thermal_zone_device_ops skin_ops = { .get_temp = skin_get_temp };

static int __init skin_init(void)
{
	zone = thermal_zone_device_register("skin-test", 0, 0, NULL, &skin_ops, NULL, 0, 0);
	return PTR_ERR_OR_ZERO(zone);
}
module_init(skin_init);

static void __exit skin_exit(void)
{
	thermal_zone_device_unregister(zone);
}
module_exit(skin_exit);

MODULE_DESCRIPTION("A thermal zone for blightd's tests");
MODULE_LICENSE("Dual MIT/GPL");

// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A USB charger and a battery with no capacity file. A write to the parameter "online" sends the charger's uevent. */

#include <linux/module.h>
#include <linux/power_supply.h>

static struct power_supply *charger, *battery;
static int online = 1;

static int set_online(const char *text, const struct kernel_param *param)
{
	int error = param_set_int(text, param);

	if (!error && charger)
		power_supply_changed(charger);
	return error;
}

static const struct kernel_param_ops online_ops = { .set = set_online, .get = param_get_int };
module_param_cb(online, &online_ops, &online, 0644);

static int get(struct power_supply *supply, enum power_supply_property property, union power_supply_propval *value)
{
	switch (property) {
	case POWER_SUPPLY_PROP_ONLINE:
		value->intval = online;
		return online < 0 ? -ENODATA : 0;
	case POWER_SUPPLY_PROP_STATUS:
		value->intval = online ? POWER_SUPPLY_STATUS_NOT_CHARGING : POWER_SUPPLY_STATUS_DISCHARGING;
		return 0;
	case POWER_SUPPLY_PROP_ENERGY_NOW:
		value->intval = 10000000;
		return 0;
	case POWER_SUPPLY_PROP_ENERGY_FULL:
		value->intval = 40000000;
		return 0;
	default:
		return -EINVAL;
	}
}

static const enum power_supply_property charger_properties[] = { POWER_SUPPLY_PROP_ONLINE };
static const enum power_supply_property battery_properties[] = {
	POWER_SUPPLY_PROP_STATUS, POWER_SUPPLY_PROP_ENERGY_NOW, POWER_SUPPLY_PROP_ENERGY_FULL,
};

static const struct power_supply_desc charger_desc = {
	.name = "test-usb",
	.type = POWER_SUPPLY_TYPE_USB,
	.properties = charger_properties,
	.num_properties = ARRAY_SIZE(charger_properties),
	.get_property = get,
};

static const struct power_supply_desc battery_desc = {
	.name = "test-battery",
	.type = POWER_SUPPLY_TYPE_BATTERY,
	.properties = battery_properties,
	.num_properties = ARRAY_SIZE(battery_properties),
	.get_property = get,
};

static int __init supplies_init(void)
{
	struct power_supply *supply;

	battery = power_supply_register(NULL, &battery_desc, NULL);
	if (IS_ERR(battery))
		return PTR_ERR(battery);
	supply = power_supply_register(NULL, &charger_desc, NULL);
	if (IS_ERR(supply)) {
		power_supply_unregister(battery);
		return PTR_ERR(supply);
	}
	charger = supply;
	return 0;
}
module_init(supplies_init);

static void __exit supplies_exit(void)
{
	power_supply_unregister(charger);
	power_supply_unregister(battery);
}
module_exit(supplies_exit);

MODULE_DESCRIPTION("A charger and a battery for blightd's tests");
MODULE_LICENSE("Dual MIT/GPL");

// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A backlight that a device-tree node describes, so that a panel can own it.
 * It is there from probe to unbind, and the daemon attaches when it can.
 * The binding is blightd,backlight.yaml.
 */

#include <linux/math64.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/property.h>
#include <linux/string.h>

#include "blightd_private.h"

/* Until the daemon tells the chip's own. Most of the chips have 12 bits. */
#define FIRST_MAX_LEVEL		4095

/* In props.power until the panel has called, so that either call changes it. */
#define BL_POWER_AS_FOUND	1

static unsigned int dark_wait_ms = 500;
module_param(dark_wait_ms, uint, 0644);
MODULE_PARM_DESC(dark_wait_ms, "How long a panel that is being disabled waits for its light to go dark");

struct panel {
	struct bridge br;
	char label[BLIGHTD_BRIDGE_NAME_SIZE];
	/* Under bridge_lock. */
	u32 found;		/* the blanking until the panel has called */
	int bl_power;		/* as it was written */
};

static struct panel *to_panel(struct bridge *br)
{
	return container_of(br, struct panel, br);
}

static bool panel_may_go_on(struct bridge *br)
{
	return !READ_ONCE(br->unanswered) || !READ_ONCE(br->peer) || READ_ONCE(bridge_frozen);
}

static u32 panel_blanking(struct panel *panel, const struct backlight_properties *props)
{
	int power = READ_ONCE(props->power);

	if (power == BL_POWER_OFF || READ_ONCE(props->state) & BL_CORE_FBBLANK)
		return BLIGHTD_BRIDGE_BLANKED;
	return power == BL_POWER_AS_FOUND ? panel->found : BLIGHTD_BRIDGE_UNBLANKED;
}

/*
 * Only the kernel calls this, since sysfs has the attributes below. The caller
 * holds update_lock and perhaps ops_lock, so the daemon's messages take neither.
 */
static int panel_update_status(struct backlight_device *bd)
{
	struct bridge *br = bl_get_data(bd);
	bool darkens;
	u32 before;

	spin_lock_irq(&bridge_lock);
	if (bd->props.brightness != br->setup.state.level) {
		br->setup.state.level = min_t(u32, bd->props.brightness, br->setup.max_level);
		br->written |= BLIGHTD_BRIDGE_LEVEL;
		wake_up_all(&bridge_wait);
	}
	before = br->blanking;
	bridge_blank_locked(br, panel_blanking(to_panel(br), &bd->props));
	darkens = br->blanking != before && br->blanking == BLIGHTD_BRIDGE_BLANKED;
	spin_unlock_irq(&bridge_lock);

	if (darkens && wait_event_hrtimeout(bridge_wait, panel_may_go_on(br),
					    ms_to_ktime(READ_ONCE(dark_wait_ms))))
		dev_warn_ratelimited(&bd->dev, "blightd has not darkened the light within %u ms\n",
				     dark_wait_ms);
	return 0;
}

static const struct backlight_ops panel_ops = {
	.update_status	= panel_update_status,
	.get_brightness	= bridge_get_brightness,
};

/*
 * These two replace the class's own. A panel sets the same properties as those
 * do, with no lock, so a panel's call could not be told from a user's choice.
 */
static ssize_t brightness_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct bridge *br = dev_get_drvdata(dev);

	return sysfs_emit(buf, "%u\n", READ_ONCE(br->setup.state.level));
}

static ssize_t brightness_store(struct device *dev, struct device_attribute *attr,
				const char *buf, size_t count)
{
	struct bridge *br = dev_get_drvdata(dev);
	unsigned long level;
	int err = kstrtoul(buf, 0, &level);

	if (err)
		return err;

	spin_lock_irq(&bridge_lock);
	if (level > br->setup.max_level) {
		err = -EINVAL;
	} else {
		br->backlight->props.brightness = level;
		br->setup.state.level = level;
		br->written |= BLIGHTD_BRIDGE_LEVEL;
	}
	spin_unlock_irq(&bridge_lock);
	if (err)
		return err;

	wake_up_all(&bridge_wait);
	bridge_announce(br, "SOURCE=sysfs");
	return count;
}
static DEVICE_ATTR_RW(brightness);

static ssize_t bl_power_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", READ_ONCE(to_panel(dev_get_drvdata(dev))->bl_power));
}

static ssize_t bl_power_store(struct device *dev, struct device_attribute *attr,
			      const char *buf, size_t count)
{
	struct bridge *br = dev_get_drvdata(dev);
	unsigned long power;
	int err = kstrtoul(buf, 0, &power);

	if (err)
		return err;

	spin_lock_irq(&bridge_lock);
	to_panel(br)->bl_power = power;
	br->setup.state.power = power == BL_POWER_ON;
	br->written |= BLIGHTD_BRIDGE_POWER;
	spin_unlock_irq(&bridge_lock);

	wake_up_all(&bridge_wait);
	return count;
}
static DEVICE_ATTR_RW(bl_power);

static int panel_replace(struct device *dev, struct device_attribute *attr)
{
	device_remove_file(dev, attr);
	return device_create_file(dev, attr);
}

void bridge_publish_panel(struct bridge *br, const struct blightd_bridge_setup *new)
{
	struct backlight_properties *props = &br->backlight->props;
	struct blightd_bridge_setup old, *now = &br->setup;
	struct panel *panel = to_panel(br);
	bool changed;

	spin_lock_irq(&bridge_lock);
	old = *now;
	/* An unread level keeps its share of the range, and stays lit. */
	if (old.state.level)
		now->state.level = max_t(u32, 1, DIV_ROUND_CLOSEST_ULL((u64)old.state.level *
								       new->max_level, old.max_level));
	now->max_level = new->max_level;
	now->linear = new->linear;
	bridge_take_state_locked(br, &new->state);

	props->max_brightness = now->max_level;
	props->scale = now->linear ? BACKLIGHT_SCALE_LINEAR : BACKLIGHT_SCALE_NON_LINEAR;
	props->brightness = now->state.level;
	if (now->state.power != (panel->bl_power == BL_POWER_ON))
		panel->bl_power = now->state.power ? BL_POWER_ON : BL_POWER_OFF;
	changed = memcmp(now, &old, sizeof(old));
	spin_unlock_irq(&bridge_lock);

	if (changed)
		bridge_announce(br, "SOURCE=hotkey");
}

void bridge_panel_found_locked(struct bridge *br, u32 blanking)
{
	to_panel(br)->found = blanking;
	if (br->blanking == BLIGHTD_BRIDGE_AS_FOUND)
		br->blanking = blanking;
}

int bridge_attach_panel(struct bridge *file, const char *label)
{
	struct bridge *br;

	list_for_each_entry(br, &bridge_list, node) {
		if (br->role != BLIGHTD_BRIDGE_PANEL || strcmp(to_panel(br)->label, label))
			continue;
		if (br->peer)
			return -EEXIST;

		spin_lock_irq(&bridge_lock);
		br->peer = file;
		file->peer = br;
		br->written |= br->blanking;
		spin_unlock_irq(&bridge_lock);
		wake_up_all(&bridge_wait);
		return 0;
	}
	return -ENXIO;
}

void bridge_detach_panel(struct bridge *file)
{
	spin_lock_irq(&bridge_lock);
	file->peer->peer = NULL;
	file->peer = NULL;
	file->written = BRIDGE_GONE;
	spin_unlock_irq(&bridge_lock);
	wake_up_all(&bridge_wait);
}

/* The daemon came first, and gave the light a device of its own. It will attach instead. */
static void panel_take_name(const char *name)
{
	struct bridge *br;

	list_for_each_entry(br, &bridge_list, node) {
		if (br->role || !br->backlight || strcmp(br->setup.name, name))
			continue;

		bridge_unregister(br);
		spin_lock_irq(&bridge_lock);
		br->written = BRIDGE_GONE;
		br->blanking = BLIGHTD_BRIDGE_UNBLANKED;
		spin_unlock_irq(&bridge_lock);
		wake_up_all(&bridge_wait);
	}
}

static int panel_register(struct bridge *br, struct device *parent)
{
	int err;

	panel_take_name(br->setup.name);
	err = bridge_register_backlight(br, parent, &panel_ops, BL_POWER_AS_FOUND);
	if (err)
		return err;

	err = panel_replace(br->dev, &dev_attr_brightness) ?:
	      panel_replace(br->dev, &dev_attr_bl_power);
	if (err) {
		bridge_unregister(br);
		return err;
	}

	/* A panel can find the device, and call, before the core has set its ops. */
	backlight_update_status(br->backlight);
	bridge_enlist(br);
	return 0;
}

static void panel_remove(void *data)
{
	struct bridge *br = data;

	mutex_lock(&bridge_mutex);
	/* This frees a panel that is waiting, for which the removal would wait in turn. */
	if (br->peer)
		bridge_detach_panel(br->peer);
	bridge_remove(br);
	mutex_unlock(&bridge_mutex);
}

static int panel_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct panel *panel = devm_kzalloc(dev, sizeof(*panel), GFP_KERNEL);
	struct bridge *br;
	const char *label;
	int i, err;

	if (!panel)
		return -ENOMEM;

	/* To fail would cost the board its display. */
	if (device_property_read_string(dev, "label", &label) || !*label) {
		label = dev_name(dev);
		dev_warn(dev, "no label names the light, so it is taken to be %s\n", label);
	}

	br = &panel->br;
	br->role = BLIGHTD_BRIDGE_PANEL;
	br->setup = (struct blightd_bridge_setup) {
		.version	= BLIGHTD_BRIDGE_VERSION,
		.kind		= BLIGHTD_BRIDGE_DISPLAY,
		.max_level	= FIRST_MAX_LEVEL,
		.linear		= 1,
		.state		= { .level = FIRST_MAX_LEVEL, .power = 1 },
	};
	for (i = 0; label[i] && i < BLIGHTD_BRIDGE_NAME_SIZE - 1; i++) {
		panel->label[i] = label[i];
		br->setup.name[i] = bridge_name_char(label[i]) && (i || *label != '.') ? label[i] : '-';
	}

	/* Nothing points at a node that has no phandle, so no panel would ever enable it. */
	panel->found = dev->of_node && !dev->of_node->phandle ? BLIGHTD_BRIDGE_UNBLANKED :
								BLIGHTD_BRIDGE_AS_FOUND;
	br->blanking = panel->found;

	mutex_lock(&bridge_mutex);
	err = panel_register(br, dev);
	mutex_unlock(&bridge_mutex);
	if (err)
		return dev_err_probe(dev, err, "cannot register the backlight %s\n", br->setup.name);

	return devm_add_action_or_reset(dev, panel_remove, br);
}

static const struct of_device_id panel_of_match[] = {
	{ .compatible = "blightd,backlight" },
	{ }
};

/*
 * The aliases that MODULE_DEVICE_TABLE() would make. Debian's 64-bit modpost
 * misjudges the size of a 32-bit table, and so fails a cross build with one.
 */
MODULE_ALIAS("of:N*T*Cblightd,backlight");
MODULE_ALIAS("of:N*T*Cblightd,backlightC*");

struct platform_driver bridge_panel_driver = {
	.probe	= panel_probe,
	.driver	= { .name = "blightd-backlight", .of_match_table = panel_of_match },
};

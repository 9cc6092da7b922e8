// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backlight and LED class devices that an open file registers for itself. */

#include <linux/ctype.h>
#include <linux/string.h>
#include <linux/version.h>

#include "blightd_private.h"

bool bridge_name_char(char c)
{
	return isascii(c) && (isalnum(c) || strchr("_-.:", c));
}

static void bridge_follow_console(struct bridge *br)
{
	bool blanked = br->backlight->props.state & BL_CORE_FBBLANK;

	spin_lock_irq(&bridge_lock);
	bridge_blank_locked(br, blanked ? BLIGHTD_BRIDGE_BLANKED : BLIGHTD_BRIDGE_UNBLANKED);
	spin_unlock_irq(&bridge_lock);
}

/*
 * The core does not say why it calls. It calls for bl_power only on a change,
 * but for brightness always, and rewriting the same level is still a request.
 * A change of state is a framebuffer's blanking, which nobody wrote to sysfs.
 */
static int bridge_update_status(struct backlight_device *bd)
{
	struct bridge *br = bl_get_data(bd);

	br->backlight = bd;	/* a call may overtake the registration's return */
	if (bd->props.state != br->seen_state)
		bridge_follow_console(br);
	else if (bd->props.power != br->seen_power)
		bridge_request(br, BLIGHTD_BRIDGE_POWER, bd->props.power == BL_POWER_ON);
	else
		bridge_request(br, BLIGHTD_BRIDGE_LEVEL, bd->props.brightness);

	br->seen_power = bd->props.power;
	br->seen_state = bd->props.state;
	return 0;
}

int bridge_get_brightness(struct backlight_device *bd)
{
	struct bridge *br = bl_get_data(bd);

	return READ_ONCE(br->setup.state.actual);
}

/*
 * The core counts the framebuffers that it saw unblanked, so it would miss the
 * first blanking of a console that was there before us.
 */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 16, 0)
static void bridge_assume_lit_console(struct backlight_device *bd)
{
	mutex_lock(&bd->ops_lock);
	if (!bd->use_count && !bd->props.state) {
		bd->use_count = 1;
		bd->fb_bl_on[0] = true;
	}
	mutex_unlock(&bd->ops_lock);
}
#else
static void bridge_assume_lit_console(struct backlight_device *bd)
{
}

static bool bridge_is_first_framebuffer(struct device *display)
{
	struct device *fb;

	if (!display || !IS_ENABLED(CONFIG_FB_DEVICE))
		return true;
	fb = device_find_child_by_name(display, "fb0");
	put_device(fb);
	return fb;
}

/*
 * Now a framebuffer starts out as blank although it is lit, and no count suits
 * both one that was unblanked since and one that was not. So each event is
 * taken for a blanking. If it is none, the core undoes that before it releases
 * ops_lock, for which console_work waits.
 */
static bool bridge_controls_device(struct backlight_device *bd, struct device *display)
{
	struct bridge *br = bl_get_data(bd);

	if (!bridge_is_first_framebuffer(display))
		return false;

	bd->use_count = 0;
	bd->props.state |= BL_CORE_FBBLANK;
	br->seen_state = bd->props.state;
	br->backlight = bd;
	schedule_work(&br->console_work);
	return true;
}
#endif

static void bridge_console_work(struct work_struct *work)
{
	struct bridge *br = container_of(work, struct bridge, console_work);

	mutex_lock(&br->backlight->ops_lock);
	bridge_follow_console(br);
	mutex_unlock(&br->backlight->ops_lock);
}

/*
 * Neither class is given its SUSPENDRESUME flag: the daemon handles sleep, and
 * would take the core's switching off for the user's choice.
 */
static const struct backlight_ops bridge_backlight_ops = {
	.update_status	= bridge_update_status,
	.get_brightness	= bridge_get_brightness,
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 16, 0)
	.controls_device = bridge_controls_device,
#endif
};

static void bridge_led_set(struct led_classdev *led, enum led_brightness level)
{
	bridge_request(container_of(led, struct bridge, led), BLIGHTD_BRIDGE_LEVEL, level);
}

static ssize_t blightd_bridge_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", BLIGHTD_BRIDGE_VERSION);
}
static DEVICE_ATTR_RO(blightd_bridge);

static struct attribute *bridge_attrs[] = { &dev_attr_blightd_bridge.attr, NULL };
ATTRIBUTE_GROUPS(bridge);

int bridge_register_backlight(struct bridge *br, struct device *parent,
			      const struct backlight_ops *ops, int power)
{
	const struct blightd_bridge_setup *setup = &br->setup;
	const struct backlight_properties props = {
		.type		= BACKLIGHT_RAW,
		.scale		= setup->linear ? BACKLIGHT_SCALE_LINEAR :
						  BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness	= setup->max_level,
		.brightness	= setup->state.level,
		.power		= power,
	};
	struct backlight_device *bd;
	int err;

	/* sysfs would refuse a duplicate too, but with a stack trace. */
	bd = backlight_device_get_by_name(setup->name);
	if (bd) {
		put_device(&bd->dev);
		return -EEXIST;
	}

	br->seen_power = power;
	br->seen_state = 0;
	INIT_WORK(&br->console_work, bridge_console_work);
	bd = backlight_device_register(setup->name, parent, br, ops, &props);
	if (IS_ERR(bd))
		return PTR_ERR(bd);

	br->backlight = bd;
	br->dev = &bd->dev;
	err = device_add_groups(&bd->dev, bridge_groups);
	if (err)
		bridge_unregister(br);
	return err;
}

static int bridge_add_led(struct bridge *br)
{
	const struct blightd_bridge_setup *setup = &br->setup;
	int err;

	br->led = (struct led_classdev) {
		.name		= setup->name,
		.max_brightness	= setup->max_level,
		.brightness	= setup->state.level,
		.brightness_set	= bridge_led_set,
		.groups		= bridge_groups,
		.flags		= setup->kind == BLIGHTD_BRIDGE_KEYBOARD ?
				  LED_BRIGHT_HW_CHANGED : 0,
	};
	err = led_classdev_register(NULL, &br->led);
	if (err)
		return err;

	/* The LED core renames a duplicate instead of refusing it. */
	if (strcmp(dev_name(br->led.dev), setup->name)) {
		led_classdev_unregister(&br->led);
		/* Unregistering asks for level 0, and this file stays open. */
		br->written = 0;
		return -EEXIST;
	}

	br->dev = br->led.dev;
	return 0;
}

/*
 * The devices have no parent. Under the misc device they would share one
 * directory with its attributes, where a light named "power" would collide.
 */
int bridge_add_light(struct bridge *br)
{
	int power = br->setup.state.power ? BL_POWER_ON : BL_POWER_OFF;
	int err;

	if (br->setup.kind != BLIGHTD_BRIDGE_DISPLAY)
		return bridge_add_led(br);

	err = bridge_register_backlight(br, NULL, &bridge_backlight_ops, power);
	if (!err)
		bridge_assume_lit_console(br->backlight);
	return err;
}

/*
 * Returns once no call from the class is in progress. The LED core asks for
 * level 0 on its way out, which nobody is left to read. The caller's
 * bridge_mutex keeps a name from being registered again while it is half gone.
 */
void bridge_unregister(struct bridge *br)
{
	struct backlight_device *bd = br->backlight;

	if (bd) {
		get_device(&bd->dev);
		backlight_device_unregister(bd);
		cancel_work_sync(&br->console_work);
		/* A panel calls without ops_lock, which is all that the core waits for. */
		mutex_lock(&bd->update_lock);
		mutex_unlock(&bd->update_lock);
		put_device(&bd->dev);
	} else if (br->dev) {
		led_classdev_unregister(&br->led);
	}
	br->backlight = NULL;
	br->dev = NULL;
}

void bridge_announce(struct bridge *br, char *source)
{
	char *env[] = { source, NULL };

	sysfs_notify(&br->dev->kobj, NULL, br->backlight ? "actual_brightness" : "brightness");
	if (br->setup.kind == BLIGHTD_BRIDGE_KEYBOARD)
		led_classdev_notify_brightness_hw_changed(&br->led, br->setup.state.level);
	kobject_uevent_env(&br->dev->kobj, KOBJ_CHANGE, env);
}

/*
 * Sets the class's fields directly. Its setters would echo the change back as
 * a request, and backlight_force_update() would show the actual level, and so
 * every step of a fade, as "brightness".
 */
void bridge_publish_light(struct bridge *br, const struct blightd_bridge_state *new)
{
	struct blightd_bridge_state old, now;
	struct backlight_device *bd = br->backlight;
	struct mutex *store_lock;

	/* A sysfs write holds this from setting the field to calling us. */
	store_lock = bd ? &bd->ops_lock : &br->led.led_access;
	mutex_lock(store_lock);
	spin_lock_irq(&bridge_lock);
	old = br->setup.state;
	bridge_take_state_locked(br, new);
	now = br->setup.state;
	if (bd) {
		/* Any number but 0 is off, and reads back as it was written. */
		if (now.power != (bd->props.power == BL_POWER_ON))
			bd->props.power = now.power ? BL_POWER_ON : BL_POWER_OFF;
		br->seen_power = bd->props.power;
		bd->props.brightness = now.level;
	} else {
		br->led.brightness = now.level;
	}
	spin_unlock_irq(&bridge_lock);
	mutex_unlock(store_lock);

	if (bd ? memcmp(&now, &old, sizeof(now)) : now.level != old.level)
		bridge_announce(br, "SOURCE=hotkey");
}

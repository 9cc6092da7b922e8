// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Backlight and LED class devices for lights that are driven from user space.
 * Desktops find a light only in the real sysfs. See blightd_bridge.h.
 */

#include <linux/backlight.h>
#include <linux/ctype.h>
#include <linux/fs.h>
#include <linux/leds.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#include "blightd_bridge.h"

/* The ABI's values. Their names in the kernel differ between versions. */
#define BL_POWER_ON	0
#define BL_POWER_OFF	4

struct bridge {
	struct device *dev;			/* NULL until registered */
	struct backlight_device *backlight;	/* NULL for an LED */
	struct led_classdev led;
	wait_queue_head_t wait;

	/* The properties as last seen, under the backlight's ops_lock. */
	int seen_power;
	unsigned int seen_state;

	/* Guards setup.state, written and blanked. LED triggers run in interrupts. */
	spinlock_t lock;
	struct blightd_bridge_setup setup;
	u32 written;
	bool blanked;
};

/* Serialises the daemon's messages. No sysfs access takes it. */
static DEFINE_MUTEX(bridge_mutex);

static void bridge_request(struct bridge *br, u32 what, u32 value)
{
	unsigned long flags;

	spin_lock_irqsave(&br->lock, flags);
	if (what == BLIGHTD_BRIDGE_LEVEL)
		br->setup.state.level = value;
	else
		br->setup.state.power = value;
	br->written |= what;
	spin_unlock_irqrestore(&br->lock, flags);

	wake_up_interruptible(&br->wait);
}

static void bridge_blank(struct bridge *br, bool blanked)
{
	spin_lock_irq(&br->lock);
	br->blanked = blanked;
	br->written &= ~(BLIGHTD_BRIDGE_BLANKED | BLIGHTD_BRIDGE_UNBLANKED);
	br->written |= blanked ? BLIGHTD_BRIDGE_BLANKED : BLIGHTD_BRIDGE_UNBLANKED;
	spin_unlock_irq(&br->lock);

	wake_up_interruptible(&br->wait);
}

/*
 * The core does not say why it calls. It calls for bl_power only on a change,
 * but for brightness always, and rewriting the same level is still a request.
 * A change of state is a framebuffer's blanking, which nobody wrote to sysfs.
 */
static int bridge_update_status(struct backlight_device *bd)
{
	struct bridge *br = bl_get_data(bd);

	if (bd->props.state != br->seen_state)
		bridge_blank(br, bd->props.state & BL_CORE_FBBLANK);
	else if (bd->props.power != br->seen_power)
		bridge_request(br, BLIGHTD_BRIDGE_POWER, bd->props.power == BL_POWER_ON);
	else
		bridge_request(br, BLIGHTD_BRIDGE_LEVEL, bd->props.brightness);

	br->seen_power = bd->props.power;
	br->seen_state = bd->props.state;
	return 0;
}

static int bridge_get_brightness(struct backlight_device *bd)
{
	struct bridge *br = bl_get_data(bd);

	/* The caller holds ops_lock, as does the only writer. */
	return br->setup.state.actual;
}

/*
 * Neither class is given its SUSPENDRESUME flag: the daemon handles sleep, and
 * would take the core's switching off for the user's choice.
 */
static const struct backlight_ops bridge_backlight_ops = {
	.update_status	= bridge_update_status,
	.get_brightness	= bridge_get_brightness,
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

/*
 * The core blanks a backlight only for a framebuffer that it saw unblanked, so
 * it would miss the first blanking of a console that was there before us.
 */
static void bridge_assume_lit_console(struct backlight_device *bd)
{
	mutex_lock(&bd->ops_lock);
	if (!bd->use_count && !bd->props.state) {
		bd->use_count = 1;
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 16, 0)
		bd->fb_bl_on[0] = true;
#endif
	}
	mutex_unlock(&bd->ops_lock);
}

/*
 * The devices have no parent. Under the misc device they would share one
 * directory with its attributes, where a light named "power" would collide.
 */
static int bridge_add_backlight(struct bridge *br)
{
	const struct blightd_bridge_setup *setup = &br->setup;
	const struct backlight_properties props = {
		.type		= BACKLIGHT_RAW,
		.scale		= setup->linear ? BACKLIGHT_SCALE_LINEAR :
						  BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness	= setup->max_level,
		.brightness	= setup->state.level,
		.power		= setup->state.power ? BL_POWER_ON : BL_POWER_OFF,
	};
	struct backlight_device *bd;
	int err;

	/* sysfs would refuse a duplicate too, but with a stack trace. */
	bd = backlight_device_get_by_name(setup->name);
	if (bd) {
		put_device(&bd->dev);
		return -EEXIST;
	}

	br->seen_power = props.power;
	bd = backlight_device_register(setup->name, NULL, br, &bridge_backlight_ops, &props);
	if (IS_ERR(bd))
		return PTR_ERR(bd);

	err = device_add_groups(&bd->dev, bridge_groups);
	if (err) {
		backlight_device_unregister(bd);
		return err;
	}

	bridge_assume_lit_console(bd);
	br->backlight = bd;
	br->dev = &bd->dev;
	return 0;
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

static bool bridge_name_valid(const char *name)
{
	size_t i, len = strnlen(name, BLIGHTD_BRIDGE_NAME_SIZE);

	if (!len || len == BLIGHTD_BRIDGE_NAME_SIZE || name[0] == '.')
		return false;

	for (i = 0; i < len; i++)
		if (!isascii(name[i]) || !(isalnum(name[i]) || strchr("_-.:", name[i])))
			return false;

	return !memchr_inv(name + len, 0, BLIGHTD_BRIDGE_NAME_SIZE - len);
}

static bool bridge_state_valid(const struct blightd_bridge_state *state, u32 max_level)
{
	return state->level <= max_level && state->actual <= max_level && state->power <= 1;
}

static int bridge_register(struct bridge *br, const struct blightd_bridge_setup *setup)
{
	if (br->dev)
		return -EBUSY;
	if (setup->version != BLIGHTD_BRIDGE_VERSION)
		return -EPROTO;
	if (setup->kind < BLIGHTD_BRIDGE_DISPLAY || setup->kind > BLIGHTD_BRIDGE_INDICATOR ||
	    !setup->max_level || setup->max_level > INT_MAX || setup->linear > 1 ||
	    !bridge_state_valid(&setup->state, setup->max_level) ||
	    !bridge_name_valid(setup->name))
		return -EINVAL;

	br->setup = *setup;
	if (setup->kind == BLIGHTD_BRIDGE_DISPLAY)
		return bridge_add_backlight(br);
	return bridge_add_led(br);
}

/*
 * Sets the class's fields directly. Its setters would echo the change back as
 * a request, and backlight_force_update() would show the actual level, and so
 * every step of a fade, as "brightness".
 */
static int bridge_publish(struct bridge *br, const struct blightd_bridge_state *new)
{
	struct blightd_bridge_state old, now = *new;
	struct backlight_device *bd = br->backlight;
	char *env[] = { "SOURCE=hotkey", NULL };
	struct mutex *store_lock;

	if (!br->dev)
		return -ENODEV;
	if (!bridge_state_valid(new, br->setup.max_level))
		return -EINVAL;

	/* A sysfs write holds this from setting the field to calling us. */
	store_lock = bd ? &bd->ops_lock : &br->led.led_access;
	mutex_lock(store_lock);
	spin_lock_irq(&br->lock);
	old = br->setup.state;
	if (br->written & BLIGHTD_BRIDGE_LEVEL)
		now.level = old.level;
	if (br->written & BLIGHTD_BRIDGE_POWER)
		now.power = old.power;
	br->setup.state = now;
	if (bd) {
		/* Any number but 0 is off, and reads back as it was written. */
		if (now.power != (bd->props.power == BL_POWER_ON))
			bd->props.power = now.power ? BL_POWER_ON : BL_POWER_OFF;
		br->seen_power = bd->props.power;
		bd->props.brightness = now.level;
	} else {
		br->led.brightness = now.level;
	}
	spin_unlock_irq(&br->lock);
	mutex_unlock(store_lock);

	if (bd ? !memcmp(&now, &old, sizeof(now)) : now.level == old.level)
		return 0;

	sysfs_notify(&br->dev->kobj, NULL, bd ? "actual_brightness" : "brightness");
	if (br->setup.kind == BLIGHTD_BRIDGE_KEYBOARD)
		led_classdev_notify_brightness_hw_changed(&br->led, now.level);
	kobject_uevent_env(&br->dev->kobj, KOBJ_CHANGE, env);
	return 0;
}

static ssize_t bridge_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	struct bridge *br = file->private_data;
	union {
		struct blightd_bridge_setup setup;
		struct blightd_bridge_state state;
	} msg;
	int err;

	if (len != sizeof(msg.setup) && len != sizeof(msg.state))
		return -EINVAL;
	if (copy_from_user(&msg, buf, len))
		return -EFAULT;

	mutex_lock(&bridge_mutex);
	if (len == sizeof(msg.setup))
		err = bridge_register(br, &msg.setup);
	else
		err = bridge_publish(br, &msg.state);
	mutex_unlock(&bridge_mutex);

	return err ? err : len;
}

static ssize_t bridge_read(struct file *file, char __user *buf, size_t len, loff_t *pos)
{
	struct bridge *br = file->private_data;
	union {
		struct blightd_bridge_setup setup;
		struct blightd_bridge_request request;
	} msg;
	int err = 0;

	if (len != sizeof(msg.setup) && len != sizeof(msg.request))
		return -EINVAL;

	mutex_lock(&bridge_mutex);
	spin_lock_irq(&br->lock);
	if (!br->dev) {
		err = -ENODEV;
	} else if (len == sizeof(msg.setup)) {
		msg.setup = br->setup;
		if (br->blanked)
			br->written |= BLIGHTD_BRIDGE_BLANKED;
	} else if (br->written) {
		msg.request.written = br->written;
		msg.request.level = br->setup.state.level;
		msg.request.power = br->setup.state.power;
		br->written = 0;
	} else {
		err = -EAGAIN;
	}
	spin_unlock_irq(&br->lock);
	mutex_unlock(&bridge_mutex);

	if (err)
		return err;
	return copy_to_user(buf, &msg, len) ? -EFAULT : len;
}

/* Never EPOLLERR or EPOLLHUP, on which systemd drops a stored descriptor. */
static __poll_t bridge_poll(struct file *file, poll_table *wait)
{
	struct bridge *br = file->private_data;

	poll_wait(file, &br->wait, wait);
	return EPOLLOUT | EPOLLWRNORM | (READ_ONCE(br->written) ? EPOLLIN | EPOLLRDNORM : 0);
}

static int bridge_open(struct inode *inode, struct file *file)
{
	struct bridge *br = kzalloc(sizeof(*br), GFP_KERNEL);

	if (!br)
		return -ENOMEM;

	spin_lock_init(&br->lock);
	init_waitqueue_head(&br->wait);
	file->private_data = br;
	return stream_open(inode, file);
}

static int bridge_release(struct inode *inode, struct file *file)
{
	struct bridge *br = file->private_data;

	/*
	 * Both wait for sysfs writes in progress. The LED core asks for level 0
	 * on its way out, which nobody is left to read. The mutex keeps a name
	 * from being registered again while it is half gone.
	 */
	mutex_lock(&bridge_mutex);
	if (br->backlight)
		backlight_device_unregister(br->backlight);
	else if (br->dev)
		led_classdev_unregister(&br->led);
	mutex_unlock(&bridge_mutex);

	kfree(br);
	return 0;
}

static const struct file_operations bridge_fops = {
	.owner		= THIS_MODULE,
	.open		= bridge_open,
	.release	= bridge_release,
	.read		= bridge_read,
	.write		= bridge_write,
	.poll		= bridge_poll,
};

static struct miscdevice bridge_misc = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "blightd-bridge",
	.fops	= &bridge_fops,
	.mode	= 0600,
};
module_misc_device(bridge_misc);

MODULE_DESCRIPTION("Backlight and LED devices for lights that blightd drives");
MODULE_LICENSE("Dual MIT/GPL");

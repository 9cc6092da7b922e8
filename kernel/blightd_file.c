// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Backlight and LED class devices for lights that are driven from user space.
 * Desktops find a light only in the real sysfs. This file is the daemon's end:
 * see blightd_bridge.h.
 */

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/suspend.h>
#include <linux/uaccess.h>

#include "blightd_private.h"

#define BLANKINGS (BLIGHTD_BRIDGE_BLANKED | BLIGHTD_BRIDGE_UNBLANKED | BLIGHTD_BRIDGE_AS_FOUND)

DEFINE_MUTEX(bridge_mutex);
DEFINE_SPINLOCK(bridge_lock);
LIST_HEAD(bridge_list);
DECLARE_WAIT_QUEUE_HEAD(bridge_wait);

void bridge_enlist(struct bridge *br)
{
	spin_lock_irq(&bridge_lock);
	list_add(&br->node, &bridge_list);
	spin_unlock_irq(&bridge_lock);
}

void bridge_remove(struct bridge *br)
{
	spin_lock_irq(&bridge_lock);
	list_del(&br->node);
	spin_unlock_irq(&bridge_lock);
	wake_up_all(&bridge_wait);
	bridge_unregister(br);
}

void bridge_request(struct bridge *br, u32 what, u32 value)
{
	unsigned long flags;

	spin_lock_irqsave(&bridge_lock, flags);
	if (what == BLIGHTD_BRIDGE_LEVEL)
		br->setup.state.level = value;
	else
		br->setup.state.power = value;
	br->written |= what;
	spin_unlock_irqrestore(&bridge_lock, flags);

	wake_up_all(&bridge_wait);
}

void bridge_blank_locked(struct bridge *br, u32 blanking)
{
	if (blanking == br->blanking)
		return;

	br->blanking = blanking;
	br->written = (br->written & ~BLANKINGS) | blanking;
	br->unanswered = blanking == BLIGHTD_BRIDGE_BLANKED;
	wake_up_all(&bridge_wait);
}

void bridge_take_state_locked(struct bridge *br, const struct blightd_bridge_state *new)
{
	if (!(br->written & BLIGHTD_BRIDGE_LEVEL))
		br->setup.state.level = new->level;
	if (!(br->written & BLIGHTD_BRIDGE_POWER))
		br->setup.state.power = new->power;
	br->setup.state.actual = new->actual;
}

/* What a file stands for. The caller holds either lock. */
static struct bridge *bridge_of(struct file *file)
{
	struct bridge *own = file->private_data;

	return own->peer ?: own;
}

static bool bridge_in_use(struct bridge *br)
{
	return br->dev || br->role;
}

static bool bridge_padded(const char *name)
{
	size_t len = strnlen(name, BLIGHTD_BRIDGE_NAME_SIZE);

	return len < BLIGHTD_BRIDGE_NAME_SIZE &&
	       !memchr_inv(name + len, 0, BLIGHTD_BRIDGE_NAME_SIZE - len);
}

static bool bridge_name_valid(const char *name)
{
	if (!bridge_padded(name) || !*name || *name == '.')
		return false;

	while (*name && bridge_name_char(*name))
		name++;
	return !*name;
}

static bool bridge_state_valid(const struct blightd_bridge_state *state, u32 max_level)
{
	return state->level <= max_level && state->actual <= max_level && state->power <= 1;
}

static int bridge_set_up(struct bridge *br, const struct blightd_bridge_setup *setup)
{
	bool is_panel = br->role == BLIGHTD_BRIDGE_PANEL;

	if (bridge_in_use(br) && !is_panel)
		return -EBUSY;
	if (br->written & BRIDGE_GONE)
		return -ENODEV;
	if (setup->version != BLIGHTD_BRIDGE_VERSION)
		return -EPROTO;
	if (setup->kind < BLIGHTD_BRIDGE_DISPLAY ||
	    setup->kind > (is_panel ? BLIGHTD_BRIDGE_DISPLAY : BLIGHTD_BRIDGE_INDICATOR) ||
	    !setup->max_level || setup->max_level > INT_MAX || setup->linear > 1 ||
	    !bridge_state_valid(&setup->state, setup->max_level) ||
	    !bridge_name_valid(setup->name))
		return -EINVAL;

	if (is_panel) {
		bridge_publish_panel(br, setup);
		return 0;
	}
	br->setup = *setup;
	return bridge_add_light(br);
}

static int bridge_publish(struct bridge *br, const struct blightd_bridge_state *new)
{
	struct blightd_bridge_setup setup = br->setup;

	if (!br->dev)
		return -ENODEV;
	if (!bridge_state_valid(new, setup.max_level))
		return -EINVAL;

	setup.state = *new;
	if (br->role == BLIGHTD_BRIDGE_PANEL)
		bridge_publish_panel(br, &setup);
	else
		bridge_publish_light(br, new);
	return 0;
}

static int bridge_attach(struct bridge *br, const struct blightd_bridge_attach *attach)
{
	if (bridge_in_use(br))
		return -EBUSY;
	if (br->written & BRIDGE_GONE)
		return -ENODEV;
	if (!bridge_padded(attach->label))
		return -EINVAL;
	if (attach->role == BLIGHTD_BRIDGE_PANEL)
		return bridge_attach_panel(br, attach->label);
	if (attach->role != BLIGHTD_BRIDGE_SLEEP || *attach->label)
		return -EINVAL;

	bridge_attach_sleep(br);
	return 0;
}

static int bridge_answer(struct bridge *br, u32 what)
{
	int err = 0;

	if (!bridge_in_use(br))
		return -ENODEV;

	spin_lock_irq(&bridge_lock);
	if (what == BLIGHTD_BRIDGE_DONE) {
		/* An unread blanking is newer than the one that is answered. */
		if (!(br->written & BLIGHTD_BRIDGE_BLANKED))
			br->unanswered = false;
	} else if (br->role != BLIGHTD_BRIDGE_PANEL) {
		err = -EINVAL;
	} else if (what == BLIGHTD_BRIDGE_FOUND_DARK) {
		bridge_panel_found_locked(br, BLIGHTD_BRIDGE_BLANKED);
	} else if (what == BLIGHTD_BRIDGE_FOUND_LIT) {
		bridge_panel_found_locked(br, BLIGHTD_BRIDGE_UNBLANKED);
	} else {
		err = -EINVAL;
	}
	spin_unlock_irq(&bridge_lock);

	wake_up_all(&bridge_wait);
	return err;
}

static ssize_t bridge_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	union {
		struct blightd_bridge_setup setup;
		struct blightd_bridge_state state;
		struct blightd_bridge_attach attach;
		struct blightd_bridge_answer answer;
	} msg;
	int err = -EINVAL;

	if (len > sizeof(msg))
		return -EINVAL;
	if (copy_from_user(&msg, buf, len))
		return -EFAULT;

	mutex_lock(&bridge_mutex);
	if (len == sizeof(msg.setup))
		err = bridge_set_up(bridge_of(file), &msg.setup);
	else if (len == sizeof(msg.state))
		err = bridge_publish(bridge_of(file), &msg.state);
	else if (len == sizeof(msg.attach))
		err = bridge_attach(bridge_of(file), &msg.attach);
	else if (len == sizeof(msg.answer))
		err = bridge_answer(bridge_of(file), msg.answer.what);
	mutex_unlock(&bridge_mutex);

	return err ? err : len;
}

static ssize_t bridge_read(struct file *file, char __user *buf, size_t len, loff_t *pos)
{
	union {
		struct blightd_bridge_setup setup;
		struct blightd_bridge_request request;
	} msg;
	struct bridge *br;
	int err = 0;

	if (len != sizeof(msg.setup) && len != sizeof(msg.request))
		return -EINVAL;

	mutex_lock(&bridge_mutex);
	spin_lock_irq(&bridge_lock);
	br = bridge_of(file);
	if (len == sizeof(msg.setup) ? !br->dev : !bridge_in_use(br)) {
		/* One failed read is enough to tell that the device has gone. */
		if (len == sizeof(msg.request))
			br->written = 0;
		err = -ENODEV;
	} else if (len == sizeof(msg.setup)) {
		msg.setup = br->setup;
		br->written |= br->blanking & BLIGHTD_BRIDGE_BLANKED;
	} else if (br->written) {
		msg.request.written = br->written;
		msg.request.level = br->setup.state.level;
		msg.request.power = br->setup.state.power;
		br->written = 0;
	} else {
		err = -EAGAIN;
	}
	spin_unlock_irq(&bridge_lock);
	mutex_unlock(&bridge_mutex);

	if (err)
		return err;
	return copy_to_user(buf, &msg, len) ? -EFAULT : len;
}

/* Never EPOLLERR or EPOLLHUP, on which systemd drops a stored descriptor. */
static __poll_t bridge_poll(struct file *file, poll_table *wait)
{
	u32 written;

	poll_wait(file, &bridge_wait, wait);
	spin_lock_irq(&bridge_lock);
	written = bridge_of(file)->written;
	spin_unlock_irq(&bridge_lock);
	return EPOLLOUT | EPOLLWRNORM | (written ? EPOLLIN | EPOLLRDNORM : 0);
}

static int bridge_open(struct inode *inode, struct file *file)
{
	struct bridge *br = kzalloc(sizeof(*br), GFP_KERNEL);

	if (!br)
		return -ENOMEM;

	br->blanking = BLIGHTD_BRIDGE_UNBLANKED;
	file->private_data = br;
	mutex_lock(&bridge_mutex);
	bridge_enlist(br);
	mutex_unlock(&bridge_mutex);
	return stream_open(inode, file);
}

static int bridge_release(struct inode *inode, struct file *file)
{
	struct bridge *br = file->private_data;

	mutex_lock(&bridge_mutex);
	if (br->peer)
		bridge_detach_panel(br);
	bridge_remove(br);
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

/* The panels come first, so that the daemon finds them as soon as it can ask. */
static int __init bridge_init(void)
{
	int err = platform_driver_register(&bridge_panel_driver);

	if (err)
		return err;

	err = register_pm_notifier(&bridge_sleep_notifier);
	if (err)
		goto unregister_driver;

	err = misc_register(&bridge_misc);
	if (!err)
		return 0;

	unregister_pm_notifier(&bridge_sleep_notifier);
unregister_driver:
	platform_driver_unregister(&bridge_panel_driver);
	return err;
}
module_init(bridge_init);

static void __exit bridge_exit(void)
{
	misc_deregister(&bridge_misc);
	unregister_pm_notifier(&bridge_sleep_notifier);
	platform_driver_unregister(&bridge_panel_driver);
}
module_exit(bridge_exit);

MODULE_DESCRIPTION("Backlight and LED devices for lights that blightd drives");
MODULE_LICENSE("Dual MIT/GPL");

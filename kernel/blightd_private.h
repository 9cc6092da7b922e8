/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the module's files share. The messages are in blightd_bridge.h. */
#ifndef BLIGHTD_PRIVATE_H
#define BLIGHTD_PRIVATE_H

#include <linux/backlight.h>
#include <linux/leds.h>
#include <linux/list.h>
#include <linux/mutex.h>
#include <linux/platform_device.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "blightd_bridge.h"

/* The ABI's values. Their names in the kernel differ between versions. */
#define BL_POWER_ON	0
#define BL_POWER_OFF	4

/* In a file's "written": it has lost its device, and poll is to say so. */
#define BRIDGE_GONE	BIT(31)

/* Each open file has one of these, and so has each panel's backlight. */
struct bridge {
	struct list_head node;
	u32 role;				/* 0 for a file's own light */
	struct device *dev;			/* NULL until registered */
	struct backlight_device *backlight;	/* NULL for an LED */
	struct led_classdev led;
	struct work_struct console_work;

	/* The properties as last seen, under the backlight's ops_lock. */
	int seen_power;
	unsigned int seen_state;

	/* The rest is under bridge_lock. */
	struct bridge *peer;	/* a file's panel, or a panel's file */
	struct blightd_bridge_setup setup;
	u32 written;
	u32 blanking;		/* BLANKED, UNBLANKED or AS_FOUND */
	bool unanswered;	/* the daemon has yet to report a blanking as done */
};

/*
 * The mutex serialises the daemon's messages with the coming and going of
 * devices. No sysfs access takes it, and nothing that waits for the daemon
 * holds either lock. The list and the peers change only under both.
 */
extern struct mutex bridge_mutex;
extern spinlock_t bridge_lock;		/* LED triggers run in interrupts */
extern struct list_head bridge_list;
extern wait_queue_head_t bridge_wait;	/* woken for every request and answer */

/* blightd_file.c */
void bridge_enlist(struct bridge *br);
void bridge_remove(struct bridge *br);
void bridge_request(struct bridge *br, u32 what, u32 value);
void bridge_blank_locked(struct bridge *br, u32 blanking);
void bridge_take_state_locked(struct bridge *br, const struct blightd_bridge_state *new);

/* blightd_light.c */
bool bridge_name_char(char c);
int bridge_get_brightness(struct backlight_device *bd);
int bridge_register_backlight(struct bridge *br, struct device *parent,
			      const struct backlight_ops *ops, int power);
void bridge_unregister(struct bridge *br);
int bridge_add_light(struct bridge *br);
void bridge_publish_light(struct bridge *br, const struct blightd_bridge_state *new);
void bridge_announce(struct bridge *br, char *source);

/* blightd_panel.c */
extern struct platform_driver bridge_panel_driver;
int bridge_attach_panel(struct bridge *file, const char *label);
void bridge_detach_panel(struct bridge *file);
void bridge_panel_found_locked(struct bridge *br, u32 blanking);
void bridge_publish_panel(struct bridge *br, const struct blightd_bridge_setup *new);

/* blightd_sleep.c */
extern struct notifier_block bridge_sleep_notifier;
extern bool bridge_frozen;
void bridge_attach_sleep(struct bridge *file);

#endif

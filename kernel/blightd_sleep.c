// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Tells the daemon of a sleep while it can still run, whoever asked for that sleep. */

#include <linux/module.h>
#include <linux/suspend.h>

#include "blightd_private.h"

static unsigned int sleep_wait_ms = 3000;
module_param(sleep_wait_ms, uint, 0644);
MODULE_PARM_DESC(sleep_wait_ms, "How long a sleep waits for the chips to enter standby");

/* From the end of that wait until the resume, nothing may wait for the daemon. */
bool bridge_frozen;

static u32 sleep_blanking = BLIGHTD_BRIDGE_UNBLANKED;

void bridge_attach_sleep(struct bridge *file)
{
	spin_lock_irq(&bridge_lock);
	file->role = BLIGHTD_BRIDGE_SLEEP;
	bridge_blank_locked(file, sleep_blanking);
	spin_unlock_irq(&bridge_lock);
}

static void sleep_tell(u32 blanking)
{
	struct bridge *br;

	spin_lock_irq(&bridge_lock);
	sleep_blanking = blanking;
	list_for_each_entry(br, &bridge_list, node)
		if (br->role == BLIGHTD_BRIDGE_SLEEP)
			bridge_blank_locked(br, blanking);
	spin_unlock_irq(&bridge_lock);
}

static bool sleep_answered(void)
{
	bool answered = true;
	struct bridge *br;

	spin_lock_irq(&bridge_lock);
	list_for_each_entry(br, &bridge_list, node)
		if (br->role == BLIGHTD_BRIDGE_SLEEP && br->unanswered)
			answered = false;
	spin_unlock_irq(&bridge_lock);
	return answered;
}

static int sleep_notify(struct notifier_block *self, unsigned long event, void *unused)
{
	switch (event) {
	case PM_SUSPEND_PREPARE:
	case PM_HIBERNATION_PREPARE:
	case PM_RESTORE_PREPARE:
		sleep_tell(BLIGHTD_BRIDGE_BLANKED);
		/* A timeout in jiffies may end an eighth late. */
		if (wait_event_hrtimeout(bridge_wait, sleep_answered(),
					 ms_to_ktime(READ_ONCE(sleep_wait_ms))))
			pr_warn(KBUILD_MODNAME ": blightd has not put its chips in standby within %u ms\n",
				sleep_wait_ms);
		WRITE_ONCE(bridge_frozen, true);
		wake_up_all(&bridge_wait);
		break;
	case PM_POST_SUSPEND:
	case PM_POST_HIBERNATION:
	case PM_POST_RESTORE:
		WRITE_ONCE(bridge_frozen, false);
		sleep_tell(BLIGHTD_BRIDGE_UNBLANKED);
		break;
	}
	return NOTIFY_DONE;
}

struct notifier_block bridge_sleep_notifier = { .notifier_call = sleep_notify };

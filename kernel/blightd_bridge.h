/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The messages of /dev/blightd-bridge, in the host's byte order.
 *
 * One open file stands for one light, whose device lasts until the file's last
 * descriptor is closed. The length of a read or write says which message it
 * is. Any other length, or any value not described here, fails with EINVAL.
 *
 *   write setup    Registers the device. EBUSY if this file already has one,
 *                  EEXIST if the name is taken, EPROTO for another version.
 *   read setup     Tells a process that inherited the file what it stands for,
 *                  with the present state. An unread request stays unread, and
 *                  a blanking that is still in force is reported again.
 *   write state    Shows the light's state in sysfs. A level or power with an
 *                  unread request is left alone, since the request is newer.
 *   read request   Takes what was written to sysfs since the last such read.
 *                  It never blocks: EAGAIN if poll would not report POLLIN.
 *
 * The last three fail with ENODEV until the device is registered. Each device
 * has a file named "blightd_bridge", which tells it from a driver's.
 *
 * Instead of registering a device, a file may attach to something that is
 * there without it. Older modules lack these messages, and fail with EINVAL.
 *
 *   write attach   PANEL: the file stands for the backlight of the device-tree
 *                  node with that label. ENXIO if there is none, EEXIST if
 *                  another file has it. The first request tells its blanking,
 *                  and what was written meanwhile. Each "write setup" gives it
 *                  a maximum, a scale and a state, but never another name.
 *                  SLEEP: requests say BLANKED before the machine sleeps, and
 *                  UNBLANKED after it.
 *   write answer   DONE: the last BLANKED that was read has taken effect. A
 *                  panel and a sleep wait for this, up to a bound.
 *                  FOUND_DARK, FOUND_LIT: settles AS_FOUND for later files.
 *
 * A file loses its device when a panel's is unbound, or takes the name of the
 * file's own. Then poll reports POLLIN, and the messages fail with ENODEV.
 */
#ifndef BLIGHTD_BRIDGE_H
#define BLIGHTD_BRIDGE_H

#include <linux/types.h>

#define BLIGHTD_BRIDGE_VERSION		1
#define BLIGHTD_BRIDGE_NAME_SIZE	64

#define BLIGHTD_BRIDGE_DISPLAY		1	/* backlight class */
#define BLIGHTD_BRIDGE_KEYBOARD		2	/* LED with brightness_hw_changed */
#define BLIGHTD_BRIDGE_INDICATOR	3	/* plain LED */

#define BLIGHTD_BRIDGE_LEVEL		0x1
#define BLIGHTD_BRIDGE_POWER		0x2
/* The kernel has blanked a display, or ended that. Only the latest of these three is set. */
#define BLIGHTD_BRIDGE_BLANKED		0x4
#define BLIGHTD_BRIDGE_UNBLANKED	0x8
/* The panel has not called yet, so the light is to stay as the boot loader left it. */
#define BLIGHTD_BRIDGE_AS_FOUND		0x10

#define BLIGHTD_BRIDGE_PANEL		1
#define BLIGHTD_BRIDGE_SLEEP		2

#define BLIGHTD_BRIDGE_DONE		1
#define BLIGHTD_BRIDGE_FOUND_DARK	2
#define BLIGHTD_BRIDGE_FOUND_LIT	3

/* The LED class has only "brightness", so an LED shows only the level. */
struct blightd_bridge_state {
	__u32 level;		/* brightness: 0 to max_level */
	__u32 actual;		/* actual_brightness: 0 to max_level */
	__u32 power;		/* 1 is on (bl_power 0), 0 is off (bl_power 4) */
};

struct blightd_bridge_setup {
	__u32 version;
	__u32 kind;
	__u32 max_level;	/* 1 to INT_MAX */
	__u32 linear;		/* scale: 1 is linear, 0 is non-linear */
	struct blightd_bridge_state state;
	/* ASCII letters, digits and "_-.:"; no dot first; ends in NUL padding */
	char name[BLIGHTD_BRIDGE_NAME_SIZE];
};

struct blightd_bridge_request {
	__u32 written;		/* BLIGHTD_BRIDGE_LEVEL and the four after it */
	__u32 level;
	__u32 power;
};

struct blightd_bridge_attach {
	__u32 role;
	/* Any bytes, cut to fit; ends in NUL padding. Empty for SLEEP. */
	char label[BLIGHTD_BRIDGE_NAME_SIZE];
};

struct blightd_bridge_answer {
	__u32 what;
};

/*
 * The layout that the daemon packs, in bytes. No architecture may pad it. The
 * daemon's tests compare these lines with its formats.
 */
#define BLIGHTD_BRIDGE_SIZE(message, size) \
	_Static_assert(sizeof(struct blightd_bridge_##message) == (size), \
		       #message " is not of the size that the daemon assumes")
#define BLIGHTD_BRIDGE_FIELD(message, field, offset, size) \
	_Static_assert(__builtin_offsetof(struct blightd_bridge_##message, field) == (offset) && \
		       sizeof(((struct blightd_bridge_##message *)0)->field) == (size), \
		       #message "." #field " is not where the daemon assumes")

BLIGHTD_BRIDGE_SIZE(state, 12);
BLIGHTD_BRIDGE_FIELD(state, level, 0, 4);
BLIGHTD_BRIDGE_FIELD(state, actual, 4, 4);
BLIGHTD_BRIDGE_FIELD(state, power, 8, 4);

BLIGHTD_BRIDGE_SIZE(setup, 92);
BLIGHTD_BRIDGE_FIELD(setup, version, 0, 4);
BLIGHTD_BRIDGE_FIELD(setup, kind, 4, 4);
BLIGHTD_BRIDGE_FIELD(setup, max_level, 8, 4);
BLIGHTD_BRIDGE_FIELD(setup, linear, 12, 4);
BLIGHTD_BRIDGE_FIELD(setup, state.level, 16, 4);
BLIGHTD_BRIDGE_FIELD(setup, state.actual, 20, 4);
BLIGHTD_BRIDGE_FIELD(setup, state.power, 24, 4);
BLIGHTD_BRIDGE_FIELD(setup, name, 28, 64);

BLIGHTD_BRIDGE_SIZE(request, 12);
BLIGHTD_BRIDGE_FIELD(request, written, 0, 4);
BLIGHTD_BRIDGE_FIELD(request, level, 4, 4);
BLIGHTD_BRIDGE_FIELD(request, power, 8, 4);

BLIGHTD_BRIDGE_SIZE(attach, 68);
BLIGHTD_BRIDGE_FIELD(attach, role, 0, 4);
BLIGHTD_BRIDGE_FIELD(attach, label, 4, 64);

BLIGHTD_BRIDGE_SIZE(answer, 4);
BLIGHTD_BRIDGE_FIELD(answer, what, 0, 4);

#endif

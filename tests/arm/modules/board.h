/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BOARD_H
#define BOARD_H

#include <linux/printk.h>
#include <linux/types.h>

/*
 * Events go to the kernel's log, which orders and time-stamps them together
 * with the kernel's own steps, such as the freezing of user space.
 */
#define board_event(name, value) pr_info("board: %s %u\n", name, (unsigned int)(value))

#define BOARD_FULL_DUTY 1000000

/* The chip's input pins. */
void board_chip_set_en(bool high);
void board_chip_set_duty(unsigned int duty);

#endif

// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A backlight, a keyboard LED and a framebuffer, for the test VM alone.
 *
 * The platform device "test_lights" binds and unbinds like any other. Its files
 * stand for the hardware:
 *
 *   emitted   What the panel gives off, after blanking and rounding
 *   history   The number of changes to that, and their lowest and highest
 *             value. A write starts it afresh.
 *   hotkey    Write a level, as firmware would set it on both lights
 *   silently  Write a level, as firmware's time-out sets it on the keyboard
 *   display   Write 0 or 1, as a DRM panel driver switches its backlight
 */

#include <linux/backlight.h>
#include <linux/fb.h>
#include <linux/leds.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#define ROUNDING	4
#define KEYBOARD_MAX	3

static int maximum = 1000;
module_param(maximum, int, 0644);
MODULE_PARM_DESC(maximum, "The backlight's max_brightness from the next bind");

static struct backlight_device *panel;
static int emitted, changes, lowest, highest;
static enum led_brightness keyboard_level;

static void emit(int level)
{
	level = rounddown(level, ROUNDING);
	changes += level != emitted;
	emitted = level;
	lowest = min(lowest, level);
	highest = max(highest, level);
}

static int panel_update_status(struct backlight_device *bd)
{
	emit(backlight_get_brightness(bd));
	return 0;
}

static int panel_get_brightness(struct backlight_device *bd)
{
	return emitted;
}

static const struct backlight_ops panel_ops = {
	.options	= BL_CORE_SUSPENDRESUME,
	.update_status	= panel_update_status,
	.get_brightness	= panel_get_brightness,
};

static int keyboard_set(struct led_classdev *led, enum led_brightness level)
{
	keyboard_level = level;
	return 0;
}

static enum led_brightness keyboard_get(struct led_classdev *led)
{
	return keyboard_level;
}

static struct led_classdev keyboard;

static ssize_t emitted_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", emitted);
}
static DEVICE_ATTR_RO(emitted);

static ssize_t history_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d %d %d\n", changes, lowest, highest);
}

static ssize_t history_store(struct device *dev, struct device_attribute *attr,
			     const char *buf, size_t count)
{
	changes = 0;
	lowest = highest = emitted;
	return count;
}
static DEVICE_ATTR_RW(history);

static ssize_t hotkey_store(struct device *dev, struct device_attribute *attr,
			    const char *buf, size_t count)
{
	int level, err = kstrtoint(buf, 10, &level);

	if (err)
		return err;

	emit(level);
	backlight_force_update(panel, BACKLIGHT_UPDATE_HOTKEY);
	keyboard_level = min(level, KEYBOARD_MAX);
	led_classdev_notify_brightness_hw_changed(&keyboard, keyboard_level);
	return count;
}
static DEVICE_ATTR_WO(hotkey);

static ssize_t silently_store(struct device *dev, struct device_attribute *attr,
			      const char *buf, size_t count)
{
	int level, err = kstrtoint(buf, 10, &level);

	if (err)
		return err;

	keyboard_level = min(level, KEYBOARD_MAX);
	return count;
}
static DEVICE_ATTR_WO(silently);

static ssize_t display_store(struct device *dev, struct device_attribute *attr,
			     const char *buf, size_t count)
{
	int err = sysfs_streq(buf, "0") ? backlight_disable(panel) : backlight_enable(panel);

	return err ? err : count;
}
static DEVICE_ATTR_WO(display);

static struct attribute *lights_attrs[] = {
	&dev_attr_emitted.attr, &dev_attr_history.attr, &dev_attr_hotkey.attr,
	&dev_attr_silently.attr, &dev_attr_display.attr, NULL
};
ATTRIBUTE_GROUPS(lights);

static int lights_probe(struct platform_device *pdev)
{
	const struct backlight_properties props = {
		.type		= BACKLIGHT_RAW,
		.scale		= BACKLIGHT_SCALE_LINEAR,
		.max_brightness	= maximum,
		.brightness	= maximum,
	};

	panel = devm_backlight_device_register(&pdev->dev, "test_panel", &pdev->dev, NULL, &panel_ops, &props);
	if (IS_ERR(panel))
		return PTR_ERR(panel);
	backlight_update_status(panel);

	keyboard = (struct led_classdev) {
		.name			 = "test::kbd_backlight",
		.max_brightness		 = KEYBOARD_MAX,
		.brightness_set_blocking = keyboard_set,
		.brightness_get		 = keyboard_get,
		.flags			 = LED_BRIGHT_HW_CHANGED,
	};
	return devm_led_classdev_register(&pdev->dev, &keyboard);
}

static struct platform_driver lights_driver = {
	.probe	= lights_probe,
	.driver	= { .name = "test_lights", .dev_groups = lights_groups },
};

/* The backlight core hears of a blanking only if the framebuffer's driver accepts it. */
static int screen_blank(int mode, struct fb_info *info)
{
	return 0;
}

static void screen_fill(struct fb_info *info, const struct fb_fillrect *rect) {}
static void screen_copy(struct fb_info *info, const struct fb_copyarea *area) {}
static void screen_draw(struct fb_info *info, const struct fb_image *image) {}

/* It has no owner, or the console would keep the module from unloading. */
static const struct fb_ops screen_ops = {
	.fb_blank	= screen_blank,
	.fb_fillrect	= screen_fill,
	.fb_copyarea	= screen_copy,
	.fb_imageblit	= screen_draw,
};

static struct device *display;
static struct fb_info *screen;
static struct platform_device *lights_device;

static int __init lights_init(void)
{
	int err = -ENOMEM;

	display = root_device_register("test_display");
	if (IS_ERR(display))
		return PTR_ERR(display);

	screen = framebuffer_alloc(0, display);
	if (!screen)
		goto unregister_display;

	screen->fbops = &screen_ops;
	screen->fix.visual = FB_VISUAL_PSEUDOCOLOR;
	screen->var = (struct fb_var_screeninfo) {
		.xres = 640, .xres_virtual = 640, .yres = 480, .yres_virtual = 480, .bits_per_pixel = 8,
	};
	err = register_framebuffer(screen);
	if (err)
		goto release;

	err = platform_driver_register(&lights_driver);
	if (err)
		goto unregister_screen;

	lights_device = platform_device_register_simple("test_lights", PLATFORM_DEVID_NONE, NULL, 0);
	err = PTR_ERR_OR_ZERO(lights_device);
	if (!err)
		return 0;

	platform_driver_unregister(&lights_driver);
unregister_screen:
	unregister_framebuffer(screen);
release:
	framebuffer_release(screen);
unregister_display:
	root_device_unregister(display);
	return err;
}
module_init(lights_init);

static void __exit lights_exit(void)
{
	platform_device_unregister(lights_device);
	platform_driver_unregister(&lights_driver);
	unregister_framebuffer(screen);
	framebuffer_release(screen);
	root_device_unregister(display);
}
module_exit(lights_exit);

MODULE_DESCRIPTION("A backlight, an LED and a framebuffer for blightd's tests");
MODULE_LICENSE("Dual MIT/GPL");

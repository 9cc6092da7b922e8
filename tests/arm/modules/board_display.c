// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A display controller that switches its panel as a DRM driver does: when 1 or
 * 0 is written to its file "on", and around sleep, while user space is frozen.
 *
 * Events: "disabling" as drm_panel_disable() is called, and "video", which
 * stops the moment that it returns and starts just before drm_panel_enable().
 */

#include <drm/drm_panel.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>

#include "board.h"

static struct drm_panel *panel;
static bool on;

static int display_start(void)
{
	int err = drm_panel_prepare(panel);

	if (err)
		return err;
	board_event("video", 1);
	return drm_panel_enable(panel);
}

static int display_stop(void)
{
	int err;

	board_event("disabling", 1);
	err = drm_panel_disable(panel);
	board_event("video", 0);
	return err ?: drm_panel_unprepare(panel);
}

static ssize_t on_store(struct device *dev, struct device_attribute *attr, const char *buf,
			size_t len)
{
	bool wanted;
	int err = kstrtobool(buf, &wanted);

	if (!err && wanted != on) {
		on = wanted;
		err = on ? display_start() : display_stop();
	}
	return err ?: len;
}
static DEVICE_ATTR_WO(on);

static struct attribute *display_attrs[] = { &dev_attr_on.attr, NULL };
ATTRIBUTE_GROUPS(display);

static int display_suspend(struct device *dev)
{
	return on ? display_stop() : 0;
}

static int display_resume(struct device *dev)
{
	return on ? display_start() : 0;
}
static DEFINE_SIMPLE_DEV_PM_OPS(display_pm, display_suspend, display_resume);

static int display_probe(struct platform_device *pdev)
{
	struct device_node *node = of_parse_phandle(pdev->dev.of_node, "panel", 0);

	panel = of_drm_find_panel(node);
	of_node_put(node);
	if (IS_ERR(panel))
		return PTR_ERR(panel);

	/* So that the controller suspends before its panel, and resumes after it. */
	return device_link_add(&pdev->dev, panel->dev, DL_FLAG_AUTOREMOVE_CONSUMER) ? 0 : -EINVAL;
}

static const struct of_device_id display_match[] = { { .compatible = "test,display" }, { } };

static struct platform_driver display_driver = {
	.probe	= display_probe,
	.driver	= {
		.name		= "board-display",
		.of_match_table	= display_match,
		.dev_groups	= display_groups,
		.pm		= &display_pm,
	},
};
module_platform_driver(display_driver);

MODULE_DESCRIPTION("A display controller that switches its panel on demand");
MODULE_LICENSE("Dual MIT/GPL");

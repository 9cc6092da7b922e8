"""The sysfs-like tree: a FUSE file system with one folder a light."""

"""Plain folders with the files of the kernel's backlights and LEDs."""


def led(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in ({"brightness": 1, "max_brightness": 3} | files).items():
        (folder / name).write_text(f"{value}\n")
    return folder


def backlight(folder, **files):
    usual = {"brightness": 500, "actual_brightness": 500, "max_brightness": 1000, "bl_power": 0, "type": "raw"}
    return led(folder, **usual | files)

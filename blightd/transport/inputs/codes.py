"""The numbers of linux/input-event-codes.h that are used here. `probe` and the simulator run without python-evdev."""

EV_SYN, EV_KEY, EV_REL, EV_ABS, EV_SW = 0x00, 0x01, 0x02, 0x03, 0x05
SYN_REPORT, SYN_MT_REPORT, SYN_DROPPED = 0, 2, 3
INPUT_PROP_ACCELEROMETER = 0x06
SW_LID = 0x00

KEY_POWER, KEY_SLEEP, KEY_SUSPEND, KEY_POWER2, KEY_RESTART = 116, 142, 205, 0x164, 0x198
POWER_KEYS = frozenset((KEY_POWER, KEY_SLEEP, KEY_SUSPEND, KEY_POWER2, KEY_RESTART))
"""Those that logind acts on."""
BTN_LEFT, BTN_TOOL_PEN, BTN_TOUCH = 0x110, 0x140, 0x14A
JOYSTICK_BUTTONS = frozenset(range(0x120, 0x140))
KEY_REPEAT = 2

ABS_X, ABS_Y, ABS_Z, ABS_RX, ABS_RY = range(5)
HATS = frozenset(range(0x10, 0x18))
ABS_PRESSURE, ABS_RESERVED, ABS_MT_SLOT = 0x18, 0x2E, 0x2F
ABS_MT_POSITION_X, ABS_MT_POSITION_Y, ABS_MT_TRACKING_ID = 0x35, 0x36, 0x39
SLOT_AXES = frozenset(range(0x30, 0x3E))

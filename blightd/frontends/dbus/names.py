"""The service's names on the bus."""

NAME = "org.blightd.Backlight1"
ROOT = "/org/blightd/Backlight1"
ERROR = f"{NAME}.Error"

MANAGER = f"{NAME}.Manager"
LIGHT = f"{NAME}.Light"
EFFECTS = f"{NAME}.Effects"
AUTOMATIC = f"{NAME}.Automatic"
CALIBRATION = f"{NAME}.Calibration"
CHIP = f"{NAME}.Chip"
REGULATORS = f"{NAME}.Regulators"
ADC = f"{NAME}.Adc"
BRINGUP = f"{NAME}.Bringup"
SIMULATOR = f"{NAME}.Simulator"
SENSOR = f"{NAME}.Sensor"
SENSOR_SIMULATOR = f"{NAME}.SensorSimulator"
BOARD_SIMULATOR = f"{NAME}.BoardSimulator"

BUS = "org.freedesktop.DBus"
BUS_PATH = "/org/freedesktop/DBus"
PROPERTIES = f"{BUS}.Properties"
OBJECT_MANAGER = f"{BUS}.ObjectManager"


def object_path(kind: str, name: str) -> str:
    """As sd_bus_path_encode(): each byte but a letter, or a digit that does not lead, becomes _xx."""
    label = "".join(
        chr(byte) if bytes([byte]).isalpha() or (index and bytes([byte]).isdigit()) else f"_{byte:02x}"
        for index, byte in enumerate(name.encode())
    )
    return f"{ROOT}/{kind}/{label}"

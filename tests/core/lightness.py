"""CIE 1976 lightness, written apart from the code under test."""


def lightness(share):
    return 116 * share ** (1 / 3) - 16 if share > 0.008856 else 903.3 * share


def share_of(lightness):
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness / 903.3


def level_of(percent, maximum):
    """The level nearest to this lightness, on a linear scale. Only 0% is dark."""
    below = int(share_of(percent) * maximum)
    nearest = min((below, min(below + 1, maximum)), key=lambda level: abs(lightness(level / maximum) - percent))
    return max(nearest, 1) if percent else 0

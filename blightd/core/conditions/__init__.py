"""The conditions of use that limit a light: idleness, the battery, the time of day and the lid."""

"""I²C, SemPulse, GPIO and udev, with one worker a bus. Knows nothing of chips."""

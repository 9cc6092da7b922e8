"""What a light should show. Data and functions of the time: nothing here knows a chip, a bus or a thread."""

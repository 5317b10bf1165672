"""From an unknown cabinet or log to a working site file."""

"""A plant simulator that stands in for hardware. It shares no physics with the monitor."""

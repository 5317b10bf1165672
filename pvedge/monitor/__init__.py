"""Samples in, results out. No I/O and no clock; results do not depend on where blocks are cut."""

"""SunSpec: a device describes its own registers, as a chain of numbered models."""

"""The site file: its schema, one module a section, and the checks between sections."""

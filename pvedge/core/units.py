"""Times are in seconds, and energies in joules, until they are shown."""

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
JOULES_PER_KWH = 3.6e6

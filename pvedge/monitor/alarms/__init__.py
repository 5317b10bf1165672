"""From findings to alarms that an operator can acknowledge and shelve."""

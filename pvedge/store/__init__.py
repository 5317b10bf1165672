"""SQLite: history, the monitor's state, and how far each output has delivered."""

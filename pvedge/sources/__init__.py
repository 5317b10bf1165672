"""Where samples come from: devices over Modbus, or recorded logs."""

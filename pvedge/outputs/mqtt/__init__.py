"""MQTT: the connection, and the JSON topics on it."""

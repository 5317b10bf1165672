"""The read-only Modbus TCP server, for SCADA systems and PLCs that poll."""

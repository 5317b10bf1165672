"""Read-only Modbus: profiles, the request plan, decoding, links and the poller."""

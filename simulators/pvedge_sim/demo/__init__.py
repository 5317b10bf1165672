"""A simulated plant, a broker and the daemon, together on loopback."""

"""The status page that the gateway serves, and its JSON."""

"""YAML files read against a typed schema, with errors that name the line."""

"""The types and small tools that every layer above the models shares."""

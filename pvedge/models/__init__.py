"""PV physics as pure numpy functions. Missing (NaN) in gives missing out; darkness gives zero."""

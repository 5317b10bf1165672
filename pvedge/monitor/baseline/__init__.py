"""What each array gives when it is healthy."""

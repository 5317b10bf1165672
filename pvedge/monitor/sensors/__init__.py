"""Doubting the sensors, sample by sample."""

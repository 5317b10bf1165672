"""Recorded logs as samples."""

"""Measurements in; coefficients and error tables out."""

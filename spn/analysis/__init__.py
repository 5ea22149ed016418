"""Measures in, results out."""

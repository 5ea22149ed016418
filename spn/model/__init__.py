"""Immutable nets, expressions, distributions, measures and errors. No numerics and no files."""

"""The token game, its estimators, and rare events."""

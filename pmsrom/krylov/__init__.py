"""Grow one basis by shifted solves, until the model's projection onto it agrees with the model."""

"""Small dense helpers that know nothing of models."""

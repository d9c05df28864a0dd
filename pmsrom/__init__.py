"""Structure-preserving reduction of large marginally stable linear models."""

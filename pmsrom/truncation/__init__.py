"""Algorithm 1 on the core: reduce each part, share the order, assemble and certify."""

"""The paper's mathematics, each piece once. `reduce` and the catalogue both call it."""

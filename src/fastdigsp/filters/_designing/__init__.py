"""What `design` and `match` fit, where they fit it, and how they measure the error."""

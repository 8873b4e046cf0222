"""From text to rows, and from rows to columns of ids and numbers."""

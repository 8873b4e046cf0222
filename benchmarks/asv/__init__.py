"""Time and peak memory over the project's history, for asv."""

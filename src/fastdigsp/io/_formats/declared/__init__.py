"""Formats that declare their nodes, and give attributes to their edges."""

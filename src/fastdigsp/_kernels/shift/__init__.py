"""Layouts, plans and programs: everything that multiplies by the shift or solves with it."""

"""The methods behind `heat`: a series, squarings of a small matrix, and implicit Krylov steps."""

"""The methods behind `impute`: for series in time, and for unrelated columns."""

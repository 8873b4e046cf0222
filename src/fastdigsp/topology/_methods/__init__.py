"""The numerical steps of the estimators and of the tests."""

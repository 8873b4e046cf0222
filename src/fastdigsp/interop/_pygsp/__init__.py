"""What stands in for PyGSP's slow parts, by topic. `catalogue` says where each one goes.

Each takes the ordinary cases. For any other it returns NotImplemented or raises before it has
changed anything, and so leaves the call to PyGSP.
"""

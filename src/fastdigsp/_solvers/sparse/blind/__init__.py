"""Problems that are linear in each of an input and its taps, with neither known."""

"""CPU dispatch, threads, work memory and the Numba decorator: what every kernel needs to run."""

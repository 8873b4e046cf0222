"""CPU dispatch, threads and work memory: what every kernel needs to run."""

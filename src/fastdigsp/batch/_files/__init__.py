"""The files of a job: its output, its Zarr stores, and the checksums of its signals."""

"""What holds a table other than plain text: archives, workbooks, Parquet and HDF5."""

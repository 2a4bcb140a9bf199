"""Tables in files that are not text: NumPy, MATLAB and Parquet, and gzip around any file."""

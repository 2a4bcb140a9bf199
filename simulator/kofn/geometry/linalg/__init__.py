"""Linear algebra for many small matrices at once.

Start with `spectra` for singular values, or `solve` for compiled least squares.
"""

"""What every other package uses: errors, limits, array types, safe text, files and compilation.

Start with `errors`, which has the two exceptions that users see.
"""

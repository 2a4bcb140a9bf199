"""What is known on paper: optimal designs, and bounds that no design can pass.

Start with `theorems`. docs/mathematics.md has the proofs.
"""

"""Proofs by computer that no design in the plane beats a given one.

`prover` builds a certificate by branch and bound in floating point, with the linear programmes of
`relaxation`. `checker` verifies it exactly, and is the only part that a proof depends on:
start there. `rebuild` proves the cases of `geometry.theory.catalogue`.
"""

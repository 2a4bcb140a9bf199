"""The worst and the mean over the K-subsets of one design.

Start with `worst.worst_subset`, which picks among the methods here. Where they take
vectors of shape (N, M), all but `windows` also take parts of shape (N, A, M).
"""

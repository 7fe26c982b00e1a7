"""Models of a run's outputs, fitted and queried on plain arrays.

Notation, throughout this package:

    X  (n, w)  the features of n designs; see problem/features.py
    y  (n,)    one output, in the user's units. Y is (n, k), for k outputs. NaN is a missing value.
    z  (n,)    the same after a transform, on the scale where errors are normal
    theta      the logarithms of the hyperparameters
"""

"""The classical factorisations, one algorithm a file, without BLAS or LAPACK.

Every operation is done in the order written, so rounding errors are the same on every machine.
`lassokit.linalg` checks the input and is the public face of these kernels.
"""

"""How kernels are compiled by numba, and the machine operations that they use."""

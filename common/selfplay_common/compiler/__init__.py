"""What kernels are written with. jit.py is the place to start."""

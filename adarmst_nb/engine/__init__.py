"""The numba kernels, which take arrays and give arrays. `layout.py` defines their terms."""

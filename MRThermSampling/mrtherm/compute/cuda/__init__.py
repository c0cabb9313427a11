"""The GPU, through CuPy. No module here imports CuPy until a GPU is asked for."""

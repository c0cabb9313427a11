"""Reading and writing. Units, axis order and LPS are settled here, once."""

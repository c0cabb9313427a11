"""The study file: each table has a module, and `reader` and `writer` join them."""

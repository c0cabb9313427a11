"""Long work, on arrays and files alone, so that it can run in a subprocess."""

"""Between the inputs in the scene and a `Study`, in both directions."""

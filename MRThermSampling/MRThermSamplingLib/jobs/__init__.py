"""Each function reads the scene now, and returns the `Job` that the logic or the panel runs."""

"""In the viewer: each function reads the scene now, and returns a `Job` for the logic or panel."""

"""What the user knows before the run: geometry, tissues, heating and the scan."""

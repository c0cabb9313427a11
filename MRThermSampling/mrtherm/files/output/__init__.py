"""What every writer shares: whose a file is, one run at a time, and all files or none."""

"""What a reconstruction is compared with: the ordinary PRF map, or a simulation's truth."""

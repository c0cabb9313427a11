"""The design of the spoiled gradient echo that acquires a plan, in no file format."""

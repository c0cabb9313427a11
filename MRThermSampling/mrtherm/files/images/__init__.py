"""NIfTI, NRRD and other image files, as volumes, label maps and series."""

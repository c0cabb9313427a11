"""Images that come one by one, from a DICOM folder or an MRD stream."""

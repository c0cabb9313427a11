"""The MRD streaming protocol over TCP."""

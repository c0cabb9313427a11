import gc


def pytest_collection_finish():
    """What the imports made lasts to the end, so no collection of garbage need search it."""
    gc.collect()
    gc.freeze()

"""The pretended card: its memory, and a record of what crosses to and from it."""

import weakref


class OutOfMemoryError(MemoryError):
    __module__ = "cupy.cuda.memory"


class Card:
    def __init__(self):
        self._sizes = {}
        self.used_bytes = 0
        self.reset()

    def reset(self):
        self.total_bytes, self.limit_bytes = 8 * 2**30, 0
        self.uploads, self.downloads, self.launches = [], [], []
        # For the kernels' own tests: run the threads last to first, and fence in every array.
        self.backwards = self.fenced = False

    def hold(self, values):
        """Count the buffer behind a NumPy array for as long as it lives."""
        while values.base is not None:
            values = values.base
        if id(values) in self._sizes:
            return
        if self.used_bytes + values.nbytes > (self.limit_bytes or self.total_bytes):
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
        self._sizes[id(values)] = values.nbytes
        self.used_bytes += values.nbytes
        weakref.finalize(values, self._release, id(values))

    def _release(self, key):
        self.used_bytes -= self._sizes.pop(key)


card = Card()

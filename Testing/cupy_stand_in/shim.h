// Just enough of CUDA to run a kernel on the host, one thread after another. Shared memory,
// barriers and atomics are left out on purpose: a kernel that needs them fails to compile.
#include <math.h>

#define __global__
#define __device__

struct Index { unsigned x, y, z; };
static Index gridDim, blockDim, blockIdx, threadIdx;

template <typename Visit>
static inline void each(Index& index, Index size, bool backwards, Visit visit) {
    for (unsigned z = 0; z < size.z; ++z)
        for (unsigned y = 0; y < size.y; ++y)
            for (unsigned x = 0; x < size.x; ++x) {
                index = backwards ? Index{size.x - 1 - x, size.y - 1 - y, size.z - 1 - z}
                                  : Index{x, y, z};
                visit();
            }
}

template <typename Thread>
static void run_grid(const unsigned* sizes, bool backwards, Thread thread) {
    gridDim = {sizes[0], sizes[1], sizes[2]};
    blockDim = {sizes[3], sizes[4], sizes[5]};
    each(blockIdx, gridDim, backwards, [&] { each(threadIdx, blockDim, backwards, thread); });
}

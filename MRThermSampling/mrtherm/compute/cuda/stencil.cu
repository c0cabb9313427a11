// One step of Clenshaw's recurrence for a batch of fields, the twin of sweep_field_numpy:
//
//     older = factor * S newer + of_state * state + of_heat * heat - older
//
// The grid's x runs over the cells of a field and its y over the fields. A thread writes only its
// own cell of `older`, which no other thread reads, so the threads may run in any order.
extern "C" __global__ void clenshaw_step(
    const float* __restrict__ links_x,    // [lower or upper, x]
    const float* __restrict__ links_y,
    const float* __restrict__ links_z,
    const float* __restrict__ scale,      // [operator, cell]
    const float* __restrict__ centre,
    const int* __restrict__ operator_of,  // [field]
    const float* __restrict__ state,      // [field, cell]
    const float* __restrict__ heat,
    int fields, int nx, int ny, int nz,
    const float* __restrict__ newer,      // [field, cell]
    float* __restrict__ older,
    float factor, float of_state, float of_heat)
{
    const int plane = ny * nz, cells = nx * plane;
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    const int x = cell / plane, y = cell % plane / nz, z = cell % nz;
    // At a face the link is 0, so the cell itself can stand in for the missing neighbour.
    const int behind = x > 0 ? -plane : 0, ahead = x < nx - 1 ? plane : 0;
    const int below = y > 0 ? -nz : 0, above = y < ny - 1 ? nz : 0;
    const int left = z > 0 ? -1 : 0, right = z < nz - 1 ? 1 : 0;

    for (int field = blockIdx.y; field < fields; field += gridDim.y) {
        const long long at = (long long)field * cells + cell;
        const long long in_operator = (long long)operator_of[field] * cells + cell;
        const float* here = newer + at;
        const float around = links_x[x] * here[behind] + links_x[nx + x] * here[ahead]
                           + links_y[y] * here[below] + links_y[ny + y] * here[above]
                           + links_z[z] * here[left] + links_z[nz + z] * here[right];
        older[at] = factor * (scale[in_operator] * around + centre[in_operator] * here[0])
                  + of_state * state[at] + of_heat * heat[at] - older[at];
    }
}

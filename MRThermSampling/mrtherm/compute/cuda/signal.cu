// weight * (heated signal / cold signal - 1), the twin of Device.signal_change.
//
// The grid's x runs over the cells and its y over the members of the ensemble.
extern "C" __global__ void signal_change(
    const float* __restrict__ rise_c,    // [member, cell]
    const float* __restrict__ weight,    // [cell]
    const float* __restrict__ t1_terms,  // [TR / T1, T1's change per degree or cos(flip), cell], or null
    float* __restrict__ out,             // [member, real or imaginary, cell]
    int members, int cells, float radians_per_c)
{
    const long long cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;

    for (long long member = blockIdx.y; member < members; member += gridDim.y) {
        const float rise = rise_c[member * cells + cell];
        float magnitude = 1.0f;
        if (t1_terms) {
            const float recovery = t1_terms[cell], change = t1_terms[cells + cell];
            const float cos_flip = t1_terms[2LL * cells + cell];
            const float cold = expf(-recovery);
            const float hot = expf(-recovery / fmaxf(1.0f + change * rise, 0.1f));
            magnitude = (1.0f - hot) * (1.0f - cos_flip * cold)
                      / ((1.0f - cos_flip * hot) * (1.0f - cold));
        }
        float sine, cosine;
        sincosf(radians_per_c * rise, &sine, &cosine);
        out[2 * member * cells + cell] = weight[cell] * (magnitude * cosine - 1.0f);
        out[(2 * member + 1) * cells + cell] = weight[cell] * magnitude * sine;
    }
}

// The GPU's entry point. Each replica at each grid point has a thread, and a replica's grid points are neighbours.

extern "C" __global__ void advance(const Stride* stride, double* numbers, signed char* bytes, const i64* replicas,
                                   const int* first, const int* adjacent, const double* weights, const double* tables, int* orders) {
    const i64 thread = (i64)blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= stride->bundles) return;
    const Space space = space_of(*stride, replicas[thread], first, adjacent, weights);
    const Run run = {space, numbers + thread, bytes + thread, tables, orders + thread, stride->bundles};
    make_stride(run, *stride, replicas[thread]);
}

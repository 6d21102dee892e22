// What the host asks of one call. A file that follows this one defines `make_stride`, which carries that out.

// `stride_record` in cpu_backend.py fills it in this order.
struct Stride {
    i64 first;  // The clock so far, or -1 before the start.
    i64 last, is_recorded, burn_in, seed, size, graphs, bundles;
};

INLINE Space space_of(const Stride& stride, i64 replica, const int* first, const int* adjacent, const double* weights) {
    const i64 graph = IS_A_GRAPH ? replica % stride.graphs * (1 + IS_DIRECTED) : 0;
    return {first + graph * stride.size, adjacent, weights, (int)stride.size};
}

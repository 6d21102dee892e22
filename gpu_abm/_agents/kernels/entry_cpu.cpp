// The CPU's entry points. One thread takes the bundles in turn.

// A bundle of up to so many bytes is near enough to the core, and to fetch ahead would cost more than it saves.
constexpr i64 BYTES_IN_THE_CACHE = 1 << 19;

EXPORT int lanes() { return LANES; }

EXPORT void advance(const Stride* stride, double* numbers, signed char* bytes, const i64* replicas, const int* first,
                    const int* adjacent, const double* weights, const double* tables, int* orders, int (*is_interrupted)()) {
    const i64 numbers_each = (HEAD_ENTRIES + stride->size * NUMBER_ENTRIES) * LANES;
    const i64 bytes_each = stride->size * BYTE_ENTRIES * LANES;
    for (i64 bundle = 0; bundle < stride->bundles; ++bundle) {
        const Run run = {space_of(*stride, replicas[bundle], first, adjacent, weights),
                         numbers + bundle * numbers_each,
                         bytes + bundle * bytes_each,
                         tables,
                         orders,
                         is_interrupted,
                         8 * numbers_each + bytes_each > BYTES_IN_THE_CACHE};
        if (!make_stride(run, *stride, replicas[bundle])) return;
    }
}

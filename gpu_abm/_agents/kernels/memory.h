// The memory of a *bundle*, which is one replica at several grid points. Each entry has all its lanes side by side.
//
// `numbers` holds HEAD_ENTRIES entries for the status, the measures, their sums and the world, and then NUMBER_ENTRIES
// for each agent. `bytes` holds BYTE_ENTRIES for each agent. On a GPU, all the threads are one bundle.

#ifdef ONE_LANE
INLINE Number loaded(const double* entry) { return *entry; }
INLINE Small loaded(const signed char* entry) { return *entry; }
template <class T, class V> INLINE void store(T* entry, V value, bool active) {
#ifdef __CUDACC_RTC__
    if (active) *entry = value;
#else
    // A store that is not wanted goes to a spare place, which needs no branch. The empty asm keeps the compiler from
    // making one again.
    T spare;
    T* place = active ? entry : &spare;
    if (!__builtin_constant_p(active)) __asm__("" : "+r"(place));
    *place = value;
#endif
}
#else
INLINE Number loaded(const double* entry) {
    Number number;
    EACH_PART __builtin_memcpy(&number.part[i], entry + i * WIDTH, sizeof(Vector));
    return number;
}
INLINE Small loaded(const signed char* entry) {
    Bytes bytes = {};
    __builtin_memcpy(&bytes, entry, LANES);
    return Small(bytes);
}
INLINE void store(double* entry, const Number& value, Truth active) {
    const Number mixed = choose(active, value, loaded(entry));
    EACH_PART __builtin_memcpy(entry + i * WIDTH, &mixed.part[i], sizeof(Vector));
}
INLINE void store(signed char* entry, const Small& value, Truth active) {
    const Bytes mixed = choose(active, value, loaded(entry)).bytes;
    __builtin_memcpy(entry, &mixed, LANES);
}
#endif

// A loop asks whether to give up after every so many turns, so that Ctrl-C ends even one that would take for ever.
constexpr u32 TURNS_BETWEEN_QUESTIONS = 1 << 22;
// An agent's memory is fetched so many turns before its step.
constexpr int TURNS_AHEAD = 6;

struct Run {
    Space space;
    double* numbers;
    signed char* bytes;
    const double* tables;
    int* orders;
#ifdef __CUDACC_RTC__
    i64 stride;
    INLINE i64 order_stride() const { return stride; }
    INLINE bool must_give_up(u32) const { return false; }
#define FETCH(site)
#else
    static constexpr i64 stride = LANES;
    int (*is_interrupted)();
    bool outgrows_the_cache;
#define FETCH(site) if (run.outgrows_the_cache) run.fetch(site)

    INLINE i64 order_stride() const { return 1; }
    INLINE bool must_give_up(u32 turns) const { return RARELY(turns % TURNS_BETWEEN_QUESTIONS == 0) && is_interrupted(); }

    template <int SIZE> static INLINE void fetch_lines(const void* memory) {
        constexpr int LINE = 64, MOST_LINES = 16;
        UNROLL for (int at = 0; at < SIZE && at < MOST_LINES * LINE; at += LINE) __builtin_prefetch((const char*)memory + at);
    }
    INLINE void fetch(Site site, bool its_numbers, bool its_bytes) const {
        if (its_numbers) fetch_lines<8 * LANES * NUMBER_ENTRIES>(in_numbers(site, 0));
        if (its_bytes) fetch_lines<LANES * BYTE_ENTRIES>(in_bytes(site, 0));
    }
    INLINE void fetch(Site site) const {
        fetch(site, true, true);
        UNROLL for (int k = 0; k < LATTICE_DEGREE; ++k) {
            fetch(space.neighbour(site, k), READS_NUMBERS_OF_NEIGHBOURS, READS_BYTES_OF_NEIGHBOURS);
        }
    }
#endif

    INLINE double* in_head(int entry) const { return numbers + entry * stride; }
    INLINE double* in_numbers(Site site, int entry) const {
        return numbers + (HEAD_ENTRIES + space.index(site) * NUMBER_ENTRIES + entry) * stride;
    }
    INLINE signed char* in_bytes(Site site, int entry) const {
        return bytes + (space.index(site) * BYTE_ENTRIES + entry) * stride;
    }

    // For a short list, it is quicker to go through all the entries than through the lanes.
    template <int LENGTH, class T> INLINE auto loaded_from(const T* list, const Small& offset) const {
        if (LANES == 1) return loaded(list + inside(lane(offset, 0), LENGTH) * stride);
        auto value = loaded(list);
        UNROLL for (i64 k = 1; k < LENGTH; ++k) value = choose(offset == Small(k), loaded(list + k * stride), value);
        return value;
    }
    template <int LENGTH, class T, class V>
    INLINE void store_in(T* list, const Small& offset, const V& value, Truth active) const {
        if (LANES == 1) return store(list + inside(lane(offset, 0), LENGTH) * stride, value, active);
        UNROLL for (i64 k = 0; k < LENGTH; ++k) store(list + k * stride, value, active & (offset == Small(k)));
    }

    INLINE int& in_order(int order, int place) const { return orders[((i64)order * space.size + place) * order_stride()]; }
    INLINE Site shuffled_agent(int order, i64 place) const { return space.site_of(in_order(order, inside(place, space.size))); }
    // The shuffle of Fisher and Yates, in the form that needs no order to begin with.
    INLINE bool shuffle(int order, u64 stream) const {
        for (int place = 0; place < space.size; ++place) {
            const int other = below(place + 1, word_at(stream, place));
            if (other < place) in_order(order, place) = in_order(order, other);
            in_order(order, other) = place;
        }
        return true;
    }

    // Records a fault in these lanes. Its result is that of the function that it ends.
    INLINE bool fail(int fault, Truth lanes) const {
        FOR_EACH_LANE_OF(lanes) in_head(FAULT)[l] = fault + 1;
        return false;
    }
};

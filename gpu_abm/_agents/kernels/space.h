// Who is next to whom. LATTICE_DEGREE is 4 or 8 on a lattice, and otherwise 0. SIDE is the lattice's.
//
// Whatever numbers these functions are given, each gives an agent that exists. A lane that is not active may hold any.

// The number, if it is from 0 to count - 1, and otherwise 0.
INLINE int inside(i64 number, int count) { return (u64)number < (u64)count ? (int)number : 0; }
INLINE int inside(double number, int count) { return 0.0 <= number && number < count ? (int)number : 0; }
INLINE int inside(bool truth, int count) { return inside((i64)truth, count); }

struct Space {
    // A graph's lists of neighbours, in compressed sparse row form.
    const int *first, *adjacent;
    const double* weights;  // [entry]: its weight, and the sum of its list's weights up to and including that
#if LATTICE_DEGREE
    int given_size;
    static constexpr int side = SIDE, size = SIDE * SIDE;
#else
    int size;
#endif

    INLINE i64 index(Site site) const { return (u32)(site.line + site.column); }

#if LATTICE_DEGREE

    static constexpr bool IS_A_POWER_OF_2 = (SIDE & (SIDE - 1)) == 0;

    INLINE i64 degree(Site) const { return LATTICE_DEGREE; }
    INLINE i64 row(Site site) const { return (u32)site.line / (u32)side; }
    INLINE Site site_of(int index) const {
        const int column = (u32)index % (u32)side;
        return {index - column, column};
    }
    // The fraction that is left after the row has been drawn gives the column.
    INLINE Site random_site(u64 word) const {
        if (IS_A_POWER_OF_2) return site_of((int)(word / (~0ull / size + 1)));  // the same site, by shifts
        return {below(side, word) * side, below(side, word * (u64)side)};
    }

    // The steps to neighbour k, row by row from the upper left. Each is held as two bits, plus 1.
    static INLINE int down(int k) { return ((LATTICE_DEGREE == 4 ? 0x94 : 0xa940) >> 2 * k & 3) - 1; }
    static INLINE int across(int k) { return ((LATTICE_DEGREE == 4 ? 0x61 : 0x9224) >> 2 * k & 3) - 1; }

    // With a constant k, all but one line of this falls away. Number -1 is the agent itself.
    INLINE Site neighbour(Site site, i64 k) const {
        if ((u64)k >= LATTICE_DEGREE) return site;
        if (IS_A_POWER_OF_2) return stepped(site, k);
        if (down(k) < 0) site.line = (site.line ? site.line : size) - side;
        if (down(k) > 0) site.line = site.line + side == size ? 0 : site.line + side;
        if (across(k) < 0) site.column = (site.column ? site.column : side) - 1;
        if (across(k) > 0) site.column = site.column + 1 == side ? 0 : site.column + 1;
        return site;
    }

    // It has no branch on the direction, which the processor could not predict.
    static INLINE Site stepped(Site site, int k) {
        return {wrapped(site.line + down(k) * side, size), wrapped(site.column + across(k), side)};
    }
    static INLINE int wrapped(int x, int period) {
        return IS_A_POWER_OF_2 ? x & (period - 1) : x + (x >> 31 & period) - ((period - 1 - x) >> 31 & period);
    }
    INLINE Site random_neighbour(Site site, u64 word) const { return stepped(site, below(LATTICE_DEGREE, word)); }

#else

    INLINE Site site_of(int index) const { return {index, 0}; }
    INLINE Site random_site(u64 word) const { return {below(size, word), 0}; }

#if IS_A_GRAPH
    INLINE i64 degree(Site site) const { return first[site.line + 1] - first[site.line]; }
    INLINE Site neighbour(Site site, i64 k) const {
        return (u64)k < (u64)degree(site) ? Site{adjacent[first[site.line] + k], 0} : site;
    }
#else
    INLINE i64 degree(Site) const { return size - 1; }
    INLINE Site neighbour(Site site, i64 k) const {
        return (u64)k < (u64)degree(site) ? Site{(int)k + (k >= site.line), 0} : site;
    }
#endif

    INLINE Site random_neighbour(Site site, u64 word) const {
        if (!IS_WEIGHTED || degree(site) < 2) return neighbour(site, below(degree(site), word));
        // A binary search finds the first neighbour whose running sum passes the threshold.
        const double* sums = weights + 2 * (i64)first[site.line] + 1;
        const double threshold = uniform_from(word) * sums[2 * (degree(site) - 1)];
        i64 chosen = 0;
        ROLLED for (i64 left = degree(site); left > 1; left -= left / 2) {
            chosen += sums[2 * (chosen + left / 2 - 1)] <= threshold ? left / 2 : 0;
        }
        return neighbour(site, chosen);
    }

#endif

    INLINE double weight(Site site, i64 k) const {
        return IS_WEIGHTED && (u64)k < (u64)degree(site) ? weights[2 * (first[site.line] + k)] : 1.0;
    }

    // In the reverse of a graph, an agent's neighbours are its *followers*: the agents that have it as a neighbour.
    INLINE Space reversed() const {
        Space reverse = *this;
        if (IS_DIRECTED) reverse.first += size;
        return reverse;
    }
};

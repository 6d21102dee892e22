// The *schedule* of a lattice: which site updates at each step, against which neighbour, and at what threshold.
//
// All of it follows from the step's four random words, so every grid point of a replica shares one schedule. Each layer
// lies in memory with a halo: a border of copies of its opposite edges. A *line* is a row, counted through both layers.
// A value holds one number for each of LANES consecutive steps.

struct Job {
    u64 keys[10][2];  // Philox's, by round
    i64 burn_in, bundle_bytes;
    int strategies[2];  // of each layer
    int side, layers, logistic_threshold, width, bundles;

    INLINE int stride() const { return side + 2; }
    INLINE int sheet() const { return stride() * stride(); }  // a layer's cells, with its halo
    INLINE int sites() const { return layers * side * side; }
    // The first cell of the copy that is read at this clock.
    INLINE int copy_at(i64 clock) const { return SYNCHRONOUS ? (int)(clock / sites() & 1) * layers * sheet() : 0; }
};
static_assert(sizeof(Job) == JOB_BYTES, "Job differs from its NumPy dtype");

template <class T> INLINE T step_down(T neighbour) { return ((T{} + STEPS_DOWN) >> 2 * neighbour & 3) - 1; }
template <class T> INLINE T step_across(T neighbour) { return ((T{} + STEPS_ACROSS) >> 2 * neighbour & 3) - 1; }

// A site's cell, and the offsets to its copies in the halo, which are 0 away from the edges.
template <class T> struct Site {
    T cell, down, across;

    // `line` counts rows through both layers.
    static INLINE Site at(const Job& job, T line, T column) {
        const T zero = {}, row = line >= job.side ? line - job.side : line;
        const T tall = zero + job.side * job.stride(), wide = zero + job.side;
        return {(line >= job.side ? line + 3 : line + 1) * job.stride() + column + 1,
                row == 0 ? tall : row == job.side - 1 ? -tall : zero,
                column == 0 ? wide : column == job.side - 1 ? -wide : zero};
    }

    // Slow, but edges are rare, and it spares every other step the loading of two numbers.
    static INLINE Site of_cell(const Job& job, int cell) {
        const int line = cell / job.stride() - 1;
        return at(job, line < job.side ? line : line - 2, cell % job.stride() - 1);
    }

    // A neighbour's own cell, never a copy in the halo, so that it has neighbours in turn.
    INLINE T beside(const Job& job, T neighbour) const {
        const T zero = {}, rows = step_down(neighbour), columns = step_across(neighbour);
        const T vertical = rows < 0 ? (down > 0 ? down : zero) - job.stride() : (down < 0 ? down : zero) + job.stride();
        const T horizontal = columns < 0 ? (across > 0 ? across : zero) - 1 : (across < 0 ? across : zero) + 1;
        return cell + (rows != 0 ? vertical : zero) + (columns != 0 ? horizontal : zero);
    }
};

struct Draws {
    Int line, column, neighbour;
    Real threshold;                 // the gain that a copy takes; under BEST, a uniform number that settles ties
    Real mutating = real(1.0f);  // the target mutates if the rate is above this
    Int newcomer = {};

    // `word` is the step's first four.
    INLINE Draws(const Job& job, i64 replica, i64 step, const Bits (&word)[4]) {
        if (SYNCHRONOUS) {
            const int first = (int)(step % job.sites());
            int next_line = first / job.side, next_column = first % job.side;
            line = column = Int{};
            UNROLL for (int l = 0; l < LANES; ++l) {
                const Mask here = gather<Int>([](int other) INLINED { return other; }) == l;
                line = here ? Int{} + next_line : line, column = here ? Int{} + next_column : column;
                if (++next_column == job.side) next_column = 0, next_line = next_line + 1 < job.layers * job.side ? next_line + 1 : 0;
            }
        } else {
            line = below(job.layers * job.side, word[0], word[3] >> 4 & 0x3fff);
            column = below(job.side, word[1], word[3] >> 18);
        }
        neighbour = (Int)(word[3] & (NEIGHBOURS - 1));
        threshold = !BEST && job.logistic_threshold ? logistic(word[2], word[3]) : fraction(word[2], real(0.5f));
        if (MUTATES) {
            const Mutation drawn(job.keys, replica, step, job.strategies[0], job.strategies[1], line >= job.side);
            mutating = drawn.mutating, newcomer = drawn.newcomer;
        }
    }
};

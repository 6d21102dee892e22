// Nowak and May's synchronous rule, `best`, for a single lane with two strategies, on a CPU.
//
// No random order is needed, so the vector lanes are the sites of a row. A payoff matters only by its rank among all that
// can occur. A site's *mark* is that rank times two, plus its strategy, and fits a byte. The best neighbour is then a
// maximum of bytes. The outcome is that of update.h, ties included.

#if STRATEGIES == 2 && BEST && SYNCHRONOUS && !MUTATES
struct Ranks {
    typedef unsigned char Byte;
    static constexpr int COUNTS = NEIGHBOURS + OWN_SITE + 1, ROOM = MAX_SIDE + 64;  // a row, its ends, and the rest of a vector
    const Job job;
    // [layer][strategy][partners with the second]: twice the number of payoffs that it beats, plus the strategy.
    Byte mark[2][2][16] = {};
    bool hold = true;  // whether ties are transitive, without which there are no ranks

    OUT_OF_LINE Ranks(const Job& of, const Bytes& lane) : job(of) {
        typedef Updater<Bytes> Rule;
        const Rule rule{job, lane};
        for (int layer = 0; layer < job.layers; ++layer) {
            auto payoff = [&](int at) { return rule.payoff({{(u32)at / COUNTS}}, {{{at % COUNTS}}}, layer * LAYER_ROW, 0); };
            auto beats = [&](int a, int b) { return Rule::difference(payoff(a), payoff(b)) > lane.row[layer * LAYER_ROW + MARGIN_AT]; };
            int rank[2 * COUNTS] = {};
            for (int a = 0; a < 2 * COUNTS; ++a) {
                for (int b = 0; b < 2 * COUNTS; ++b) rank[a] += beats(a, b);
            }
            for (int a = 0; a < 2 * COUNTS; ++a) {
                mark[layer][a / COUNTS][a % COUNTS] = 2 * rank[a] + a / COUNTS;
                for (int b = 0; b < 2 * COUNTS; ++b) hold &= beats(a, b) == (rank[a] > rank[b]);
            }
        }
    }

    // Calls body(site) for a row's sites, in whole vectors. The last vector overlaps the one before it.
    template <class F> INLINE void each_site(F body) const {
        constexpr int AT_ONCE = 4 * LANES;
        const i64 side = job.side;
        for (i64 i = 0; i < side && side < AT_ONCE; ++i) body(i);
        for (i64 next = 0; next < side && side >= AT_ONCE; next += AT_ONCE) {
            const i64 first = next + AT_ONCE < side ? next : side - AT_ONCE;
            for (i64 i = 0; i < AT_ONCE; ++i) body(first + i);
        }
    }

    // The marks of one row, with the opposite ends beside them.
    OUT_OF_LINE void mark_row(const Byte* old, int layer, int row, Byte* __restrict__ marks) const {
        const i64 stride = job.stride(), side = job.side, first = ((row + side) % side + 1) * stride + 1;
        const Byte *own = old + layer * job.sheet() + first, *played = old + (job.layers - 1 - layer) * job.sheet() + first;
        each_site([&](i64 i) INLINED {
            Byte count = OWN_SITE & played[i];
            EACH_NEIGHBOUR(n) count += played[i + step_down(n) * stride + step_across(n)];
            marks[i] = count + 16 * own[i];
        });
#if defined(__AVX2__) && defined(__FMA__)
        auto table = [&](int strategy) INLINED { return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i*)mark[layer][strategy])); };
        const __m256i of_first = table(0), of_second = table(1);
        for (__m256i* at = (__m256i*)marks; (Byte*)at < marks + side; ++at) {
            const __m256i places = _mm256_loadu_si256(at), is_second = _mm256_slli_epi16(places, 3);
            _mm256_storeu_si256(at, _mm256_blendv_epi8(_mm256_shuffle_epi8(of_first, places), _mm256_shuffle_epi8(of_second, places), is_second));
        }
#else
        for (i64 i = 0; i < side; ++i) marks[i] = mark[layer][marks[i] / 16][marks[i] % 16];
#endif
        marks[-1] = marks[side - 1], marks[side] = marks[0];
    }

    // Where the best neighbours have both strategies, the step's threshold draws one of them.
    OUT_OF_LINE Byte drawn(Byte* const (&marks)[3], i64 i, i64 replica, i64 step) const {
        u32 words[4] = {(u32)step, (u32)(step >> 32), (u32)replica, (u32)(replica >> 32) | OF_A_STEP << 16};
        philox(job.keys[0][0] | job.keys[0][1] << 32, words);
        int around[NEIGHBOURS], best = 0, ties = 0, passed = 0, chosen = 0;
        EACH_NEIGHBOUR(n) {
            around[n] = marks[1 + step_down(n)][i + step_across(n)];
            best = around[n] / 2 > best ? around[n] / 2 : best;
        }
        EACH_NEIGHBOUR(n) ties += around[n] / 2 == best;
        const float threshold = ties * fraction(Bits{} + words[2], real(0.5f))[0];
        EACH_NEIGHBOUR(n) {
            chosen = around[n] / 2 == best && passed <= threshold ? around[n] : chosen;
            passed += around[n] / 2 == best;
        }
        return chosen & 1;
    }

    // Writes each site's next strategy, or 2 where that must be drawn. Returns all their bits together.
    OUT_OF_LINE Byte choose(Byte* const (&marks)[3], Byte* __restrict__ next) const {
        const Byte *const rows[3] = {marks[0], marks[1], marks[2]};
        Byte seen = 0;
        each_site([&](i64 i) INLINED {
            Byte second_first = 0, first_first = 0;  // the greatest mark, where a tie goes to that strategy
            EACH_NEIGHBOUR(n) {
                const Byte theirs = rows[1 + step_down(n)][i + step_across(n)], flipped = theirs ^ 1;
                second_first = theirs > second_first ? theirs : second_first;
                first_first = flipped > first_first ? flipped : first_first;
            }
            const Byte own = rows[1][i], copied = (second_first & 1) + (second_first & first_first & 1);
            seen |= next[i] = second_first > (Byte)(own | 1) ? copied : own & 1;
        });
        return seen;
    }

    // Whole rows of one layer, from the step `clock` on. `changed` becomes the clock after the last that changes a site.
    OUT_OF_LINE void make(const Byte* old, Byte* written, i64 replica, i64 clock, int rows, i64& changed) const {
        const int line = (int)(clock % job.sites() / job.side), layer = line / job.side, side = job.side;
        Byte room[3][ROOM], *marks[3] = {room[0] + 1, room[1] + 1, room[2] + 1};
        const int first = line % side;
        mark_row(old, layer, first - 1, marks[1]), mark_row(old, layer, first, marks[2]);
        for (int row = first; row < first + rows; ++row, clock += side) {
            Byte* const spare = marks[0];
            marks[0] = marks[1], marks[1] = marks[2], marks[2] = spare;
            mark_row(old, layer, row + 1, marks[2]);
            const i64 at = layer * job.sheet() + (row + 1) * (i64)job.stride() + 1;
            Byte* const next = written + at;
            if (choose(marks, next) & 2) {
                for (int i = 0; i < side; ++i) if (next[i] == 2) next[i] = drawn(marks, i, replica, clock + i);
            }
            // This finds the last site of the row that changed, eight bytes at a time.
            int end = side;
            while (end >= 8 && !__builtin_memcmp(next + end - 8, old + at + end - 8, 8)) end -= 8;
            while (end && next[end - 1] == old[at + end - 1]) --end;
            if (end) changed = clock + end;
            // The halo gets its copies.
            next[-1] = next[side - 1], next[side] = next[0];
            if (row == 0 || row == side - 1) COPY_BYTES(next - 1 + (row ? -side : side) * (i64)job.stride(), next - 1, job.stride());
        }
    }
};
#endif

// The paper's loop over agent arrays, as the baseline of the benchmark: branch-free, with the rule
// tabulated, a byte an agent, and absorption tested once an MCS. Its random numbers are made ahead in
// vector registers.

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

namespace {

constexpr int STREAMS = 8, BLOCK = 128;  // steps whose random numbers are made at once

struct Random {  // xoshiro256+
    typedef uint64_t Words __attribute__((vector_size(8 * STREAMS)));
    Words s[4];

    explicit Random(uint64_t seed) {
        seed *= 32 * 0x9e3779b97f4a7c15;
        for (int i = 0; i < 4 * STREAMS; ++i) {
            uint64_t z = seed += 0x9e3779b97f4a7c15;
            z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
            z = (z ^ z >> 27) * 0x94d049bb133111eb;
            s[i % 4][i / 4] = z ^ z >> 31;
        }
    }

    // Pairs of whole numbers below `bound`, a pair from each word.
    void fill(uint32_t (&out)[BLOCK][2], uint32_t bound) {
        for (int i = 0; i < BLOCK; i += STREAMS) {
            Words word = s[0] + s[3], shifted = s[1] << 17;
            s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
            s[3] = s[3] << 45 | s[3] >> 19;
            Words pair = ((word & 0xffffffff) * bound >> 32) | ((word >> 32) * bound & 0xffffffff00000000);
            std::memcpy(out + i, &pair, sizeof pair);
        }
    }
};

// SLOTS, defined by the caller, is 4 or 8: room for so many strategies a side.
inline unsigned key(unsigned a, unsigned b, unsigned c, unsigned d) { return (a * SLOTS + b) * SLOTS * SLOTS + c * SLOTS + d; }

unsigned survivors(const std::vector<uint8_t>& agents) {
    uint8_t seen[SLOTS] = {};
    for (uint8_t strategy : agents) {
        for (int s = 0; s < SLOTS; ++s) seen[s] |= strategy == s;
    }
    unsigned bits = 0;
    for (int s = 0; s < SLOTS; ++s) bits |= seen[s] << s;
    return bits;
}

// Out of line, so that the loop has the registers to itself.
__attribute__((noinline)) void steps(uint8_t* __restrict one, uint8_t* __restrict two, uint64_t n,
                                     const uint32_t* __restrict copy, Random& shared) {
    Random random = shared;
    alignas(64) uint32_t first[BLOCK][2], second[BLOCK][2], dice[BLOCK][2];
    for (uint64_t done = 0; done < n; done += BLOCK) {
        random.fill(first, n), random.fill(second, n), random.fill(dice, 1u << 31);
        for (uint64_t t = 0, end = std::min<uint64_t>(BLOCK, n - done); t < end; ++t) {
            uint32_t i = first[t][0], k = second[t][0];
            unsigned a = one[i], b = one[first[t][1]], c = two[k], d = two[second[t][1]];
            const uint32_t* chance = copy + 2 * key(a, b, c, d);
            // The sign of a difference is the mask. A comparison tempts the compiler to branch.
            one[i] = a ^ ((a ^ b) & (int32_t)(dice[t][0] - chance[0]) >> 31);
            two[k] = c ^ ((c ^ d) & (int32_t)(dice[t][1] - chance[1]) >> 31);
        }
    }
    shared = random;
}

}  // namespace

// copy: [SLOTS^4][2], each population's chance to copy, times 2^31. counts: [2][SLOTS], in and out. Returns the MCS.
extern "C" long run(uint64_t seed, const uint32_t* __restrict copy, long* counts, long max_mcs) {
    std::vector<uint8_t> agents[2];
    for (int z = 0; z < 2; ++z) {
        for (int s = 0; s < SLOTS; ++s) agents[z].insert(agents[z].end(), counts[SLOTS * z + s], s);
    }
    uint8_t *__restrict one = agents[0].data(), *__restrict two = agents[1].data();
    const uint64_t n = agents[0].size();
    Random random(seed);
    long mcs = 0;
    for (; mcs < max_mcs; ++mcs) {
        unsigned alive_1 = survivors(agents[0]), alive_2 = survivors(agents[1]), can_change = 0;
        for (unsigned k = 0; k < SLOTS * SLOTS * SLOTS * SLOTS && !can_change; ++k) {
            unsigned a = k / (SLOTS * SLOTS * SLOTS), b = k / (SLOTS * SLOTS) % SLOTS, c = k / SLOTS % SLOTS, d = k % SLOTS;
            if (alive_1 >> a & alive_1 >> b & alive_2 >> c & alive_2 >> d & 1)
                can_change |= (a != b && copy[2 * k]) || (c != d && copy[2 * k + 1]);
        }
        if (!can_change) break;
        steps(one, two, n, copy, random);
    }
    for (int z = 0; z < 2; ++z) {
        for (int s = 0; s < SLOTS; ++s) counts[SLOTS * z + s] = 0;
        for (uint8_t strategy : agents[z]) ++counts[SLOTS * z + strategy];
    }
    return mcs;
}

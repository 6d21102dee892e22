// The paper's loop over agent arrays, as the baseline of the benchmark: branch-free, with the rule
// tabulated, a byte an agent, and three 64-bit random numbers a step. Absorption is tested once an MCS.

#include <cstdint>
#include <vector>

namespace {

struct Random {  // xoshiro256+
    uint64_t s[4];
    explicit Random(uint64_t seed) {
        for (auto& word : s) {
            uint64_t z = seed += 0x9e3779b97f4a7c15;
            z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
            z = (z ^ z >> 27) * 0x94d049bb133111eb;
            word = z ^ z >> 31;
        }
    }
    uint64_t next() {
        uint64_t result = s[0] + s[3], shifted = s[1] << 17;
        s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
        s[3] = s[3] << 45 | s[3] >> 19;
        return result;
    }
};

// Two bits for each of the four agents' strategies.
inline unsigned key(unsigned a, unsigned b, unsigned c, unsigned d) { return (a * 4 + b) * 16 + c * 4 + d; }

unsigned survivors(const std::vector<uint8_t>& agents) {
    uint8_t seen[4] = {};
    for (uint8_t strategy : agents) {
        for (int s = 0; s < 4; ++s) seen[s] |= strategy == s;
    }
    return seen[0] | seen[1] << 1 | seen[2] << 2 | seen[3] << 3;
}

}  // namespace

// copy: [256][2], each population's chance to copy, times 2^31. counts: [2][4], in and out. Returns the MCS.
extern "C" long run(uint64_t seed, const uint32_t* __restrict copy, long* counts) {
    std::vector<uint8_t> agents[2];
    for (int z = 0; z < 2; ++z) {
        for (int s = 0; s < 4; ++s) agents[z].insert(agents[z].end(), counts[4 * z + s], s);
    }
    uint8_t *__restrict one = agents[0].data(), *__restrict two = agents[1].data();
    const uint64_t n = agents[0].size();
    Random random(seed);
    long mcs = 0;
    for (;; ++mcs) {
        unsigned alive_1 = survivors(agents[0]), alive_2 = survivors(agents[1]), can_change = 0;
        for (unsigned k = 0; k < 256; ++k) {
            unsigned a = k >> 6, b = k >> 4 & 3, c = k >> 2 & 3, d = k & 3;
            if (alive_1 >> a & alive_1 >> b & alive_2 >> c & alive_2 >> d & 1)
                can_change |= (a != b && copy[2 * k]) || (c != d && copy[2 * k + 1]);
        }
        if (!can_change) break;
        for (uint64_t step = 0; step < n; ++step) {
            uint64_t first = random.next(), second = random.next(), third = random.next();
            uint64_t i = (first >> 32) * n >> 32, k = (second >> 32) * n >> 32;
            unsigned a = one[i], b = one[(uint32_t)first * n >> 32], c = two[k], d = two[(uint32_t)second * n >> 32];
            const uint32_t* chance = copy + 2 * key(a, b, c, d);
            one[i] = a ^ ((a ^ b) & -(unsigned)(third >> 33 < chance[0]));
            two[k] = c ^ ((c ^ d) & -(unsigned)((uint32_t)third >> 1 < chance[1]));
        }
    }
    for (int z = 0; z < 2; ++z) {
        for (int s = 0; s < 4; ++s) counts[4 * z + s] = 0;
        for (uint8_t strategy : agents[z]) ++counts[4 * z + strategy];
    }
    return mcs;
}

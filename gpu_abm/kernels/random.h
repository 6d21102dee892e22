// Each replica's random stream: xoshiro128++ (Blackman and Vigna), seeded by Philox4x32-10 (Salmon et al.).

// Philox permutes the counter, so under one seed no two counters give the same words.
INLINE void philox(u64 seed, u32 (&words)[4]) {
    u32 key_0 = (u32)seed, key_1 = (u32)(seed >> 32);
    UNROLL for (int round = 0; round < 10; ++round) {
        u64 first = 0xD2511F53ull * words[0], second = 0xCD9E8D57ull * words[2];
        words[0] = (u32)(second >> 32) ^ words[1] ^ key_0;
        words[1] = (u32)second;
        words[2] = (u32)(first >> 32) ^ words[3] ^ key_1;
        words[3] = (u32)first;
        key_0 += 0x9E3779B9u;
        key_1 += 0xBB67AE85u;
    }
}

INLINE Bits rotate(Bits x, int by) { return x << by | x >> (32 - by); }

struct Stream {
    Bits word[4];

    // In (0, 1), and finest near 0. Rounding to float32 can give 1, hence the cap.
    INLINE Real uniform() {
        Bits result = rotate(word[0] + word[3], 7) + word[0];
        Bits shifted = word[1] << 9;
        word[2] ^= word[0];
        word[3] ^= word[1];
        word[1] ^= word[2];
        word[0] ^= word[3];
        word[2] ^= shifted;
        word[3] = rotate(word[3], 11);
        return lesser(mul_add(to_real((Int)(result >> 1)), 0x1p-31f, 0x1p-32f), BELOW_ONE);
    }

    // The other lanes' streams stay put, so that a replica's draws never depend on its neighbours'.
    INLINE Real uniform(Mask drawing) {
        Stream next = *this;
        Real result = next.uniform();
        UNROLL for (int i = 0; i < 4; ++i) word[i] = drawing ? next.word[i] : word[i];
        return result;
    }
};

// Failures before the first success, from a unit exponential. Each trial succeeds with chance 1 / odds.
// It needs -1 / log(1 - p): a series gives that cheaply for the usual small p.
INLINE Real failures(Real unit_exponential, Real p, Real odds) {
    Real scale = odds - horner(p, 1.0f / 2, 1.0f / 12, 1.0f / 24, 19.0f / 720, 3.0f / 160, 863.0f / 60480, 275.0f / 24192);
    if (any(p > 0.25f)) scale = p > 0.25f ? -1.0f / log_one_plus(-lesser(p, BELOW_ONE)) : scale;
    return round_down(unit_exponential * scale);
}

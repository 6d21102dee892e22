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

    INLINE Bits next() {
        Bits result = rotate(word[0] + word[3], 7) + word[0];
        Bits shifted = word[1] << 9;
        word[2] ^= word[0];
        word[3] ^= word[1];
        word[1] ^= word[2];
        word[0] ^= word[3];
        word[2] ^= shifted;
        word[3] = rotate(word[3], 11);
        return result;
    }

    // In (0, 1), and finest near 0. The integer can round up to 2^31, so the factor is just under 2^-31.
    INLINE Real uniform() { return mul_add(to_real((Int)(next() >> 1)), 0x1p-31f * BELOW_ONE, 0x1p-32f); }

    // The other lanes' streams stay put, so that a replica's draws never depend on its neighbours'.
    INLINE Real uniform(Mask drawing) {
        Stream after = *this;
        Real result = after.uniform();
        UNROLL for (int i = 0; i < 4; ++i) word[i] = drawing ? after.word[i] : word[i];
        return result;
    }

    // For comparing with a chance as small as 1e-12. The rare small value is drawn again, within its range.
    INLINE Real fine_uniform() {
        const Real coarse = uniform(), small = real(0x1p-12f);
        if (!any_above(small, coarse)) return coarse;
        return coarse < small ? small * uniform(coarse < small) : coarse;
    }
};

// Failures before the first success, from a unit exponential. Each trial succeeds with chance p = 1 / odds.
INLINE Real failures(Real unit_exponential, Real p, Real odds) {
    // -1 / log(1 - p). For the usual small p, a fit to 1 part in 1e7 is much cheaper.
    Real scale = odds - horner(p, 0.5f, 0.083483681f, 0.038998861f, 0.040425286f);
    if (any_above(p, real(0.25f))) scale = p > 0.25f ? -1.0f / log_one_plus(-lesser(p, BELOW_ONE)) : scale;
    return round_down(unit_exponential * scale);
}

// Fermi's rule, as game_model/_rules/fermi.py states it. Of two agents that meet, each copies with the chance that the
// other keeps its strategy. So a pair's gross flow is its meetings, and only the rates need an exponential.

// tanh(gain / 2), by a minimax fit of a rational function. In float32 its relative error is under 4e-7 at any gain.
INLINE Real tanh_of_half(Real gain) {
    gain = lesser(greater(gain, -17.0f), 17.0f);  // beyond this it rounds to 1
    const Real square = gain * gain;
    const Real above = horner(square, 0.5f, 0.0167698413f, 0.000110534194f, 1.66403495e-07f, 2.79949362e-11f);
    return gain * above / horner(square, 1.0f, 0.116872996f, 0.00162715942f, 5.24030975e-06f, 3.19220361e-09f);
}

// A payoff times the intensity. The shift rounds away any difference under 1e-20, which float32 might hold as a denormal.
INLINE Wide scaled_payoff(const LaneGroup& group, int z, int h, Wide payoff) { return payoff * number(group, SCALE + z, h) + 0x1p-12; }

// Gains are kept within 40, so that an unlikely move is never an impossible one.
template <class F> INLINE Real gain_from(F of_half) { return lesser(greater(narrowed_from(of_half), -40.0f), 40.0f); }

template <class Own> struct Choice {
    static constexpr int FIRST = Own::FIRST;
    const Real (&count)[STRATEGIES];
    Real share[Own::K];
    Wide payoff[Own::K][HALVES];

    INLINE Choice(const LaneGroup& group, const Payoffs& payoffs, const Real (&counts)[STRATEGIES]) : count(counts) {
        UNROLL for (int s = 0; s < Own::K; ++s) {
            share[s] = count[FIRST + s] * (1.0f / group.job->agents[Own::Z]);
            EACH_HALF(h) payoff[s][h] = scaled_payoff(group, Own::Z, h, payoffs.mean[h][FIRST + s]);
        }
    }

    INLINE Exchange between(int a, int b) const {
        auto difference = [&](int h) INLINED { return payoff[a - FIRST][h] - payoff[b - FIRST][h]; };
        const Real meetings = count[a] * share[b - FIRST];
        const Chance chance = chance_of(gain_from(difference));
        return {meetings * chance.copy, meetings * chance.keep, meetings * tanh_of_half(narrowed_from(difference)), meetings};
    }
};

template <class Own> struct ChoiceBounds {
    static constexpr int FIRST = Own::FIRST;
    const Real (&count)[STRATEGIES];
    Real share[Own::K];
    Wide low[Own::K][HALVES], high[Own::K][HALVES];

    INLINE ChoiceBounds(const LaneGroup& group, const PayoffBounds& bounds, const Real (&counts)[STRATEGIES]) : count(counts) {
        UNROLL for (int s = 0; s < Own::K; ++s) {
            share[s] = count[FIRST + s] * (1.0f / group.job->agents[Own::Z]);
            EACH_HALF(h) {
                low[s][h] = scaled_payoff(group, Own::Z, h, bounds.low(FIRST + s, h));
                high[s][h] = scaled_payoff(group, Own::Z, h, bounds.high(FIRST + s, h));
            }
        }
    }

    INLINE ExchangeDoubt between(int a, int b) const {
        const Real meetings = count[a] * share[b - FIRST];
        const Real least = gain_from([&](int h) INLINED { return low[a - FIRST][h] - high[b - FIRST][h]; });
        const Real most = gain_from([&](int h) INLINED { return high[a - FIRST][h] - low[b - FIRST][h]; });
        return {meetings * (tanh_of_half(most) - tanh_of_half(least)), meetings, most - least > 1.0f};
    }
};

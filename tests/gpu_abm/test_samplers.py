"""The kernel's own random numbers against SciPy's distributions."""

import ctypes

import numpy as np
import pytest
from scipy import stats

from game_model import snowdrift
from game_model._chains.matching import chain_at
from game_model._model.model import Model
from gpu_abm._device import compiler
from gpu_abm._well_mixed import layout

HARNESS = """
template <class F> void fill(long count, double* out, F draw) {
    u32 words[LANES][4];
    EACH_LANE(l) seeded_words(1, 0, l, DYNAMICS, words[l]);
    Stream stream;
    for (int i = 0; i < 4; ++i) stream.word[i] = gather<Bits>([&](int l) { return words[l][i]; });
    for (long i = 0; i < count; i += LANES) { auto drawn = draw(stream); EACH_LANE(l) out[i + l] = drawn[l]; }
}
extern "C" void binomials(long count, double* out, float p, int trials) {
    fill(count, out, [&](Stream& stream) { return binomial(stream, Int{} + trials, real(p)); });
}
extern "C" void geometrics(long count, double* out, float p, int) {
    fill(count, out, [&](Stream& stream) { return failures(-logarithm(stream.uniform()), real(p), real(1 / p)); });
}
extern "C" void waits(long count, double* out, float p, int successes) {
    fill(count, out, [&](Stream& stream) { return negative_binomial(stream, Int{} + successes, real(p)); });
}
extern "C" void marked(long count, double* out, float first, int marks) {
    fill(count, out, [&](Stream& stream) { return hypergeometric(stream, Int{} + marks, real(100.0f), real(first)); });
}
extern "C" void poissons(long count, double* out, float mean, int) {
    fill(count, out, [&](Stream& stream) { return poisson(stream, real(mean)); });
}
extern "C" void poisson_quantiles(long count, double* io, float mean, int) {
    auto quantile = mean < 10 ? poisson_by_terms : poisson_by_series;
    for (long i = 0; i < count; ++i) io[i] = quantile(real((float)io[i]), real(mean))[0];
}
extern "C" void normal_quantiles(long count, double* io, float, int) {
    for (long i = 0; i < count; ++i) io[i] = normal_quantile(real((float)io[i]))[0];
}
extern "C" void functions(long count, double* io, float, int which) {
    for (long i = 0; i < count; ++i) {
        Real x = real((float)io[i]);
        io[i] = (which == 0 ? logarithm(x) : which == 1 ? log_one_plus(x) : exponential(x))[0];
    }
}
extern "C" float uniform_from(u32 word) { return Stream{{Bits{}, Bits{}, Bits{}, Bits{} + word}}.uniform()[0]; }
extern "C" void philox_of(u64 key, u32 (&words)[4]) { philox(key, words); }
"""

DRAWS = 2**22


@pytest.fixture(scope="module")
def kernel():
    return compiler.library(
        layout.shared_source(chain_at(Model.checked(snowdrift(0.5)), 0, (100, 100)), False) + HARNESS
    )


def call(function, values, p=0.0, number=0):
    function(ctypes.c_long(values.size), ctypes.c_void_p(values.ctypes.data), ctypes.c_float(p), number)
    return values


def assert_fits(draws, law):
    """A chi-square test over the body, and a binomial test of each tail down to 1e-6."""
    tails = 10.0 ** -np.arange(2, 7)
    edges = np.unique(law.ppf([*np.linspace(0.005, 0.995, 199), *tails[:4], *(1 - tails[:4])]))
    expected = np.diff([0, *law.cdf(edges), 1]) * draws.size
    observed = np.bincount(np.searchsorted(edges, draws), minlength=expected.size)
    enough = expected > 10
    assert not observed[expected == 0].any()
    assert stats.chi2.sf(((observed - expected)[enough] ** 2 / expected[enough]).sum(), enough.sum()) > 1e-4
    for low, high in zip(law.ppf(tails), law.isf(tails), strict=True):
        for count, chance in (((draws < low).sum(), law.cdf(low - 1)), ((draws > high).sum(), law.sf(high))):
            assert stats.binomtest(count, draws.size, chance).pvalue > 1e-5


@pytest.mark.parametrize(
    ("trials", "p"),
    [(1, 0.3), (7, 0.5), (19, 0.5), (20, 0.5), (25, 0.41), (60, 0.9), (1000, 0.00999), (1000, 0.01001), (1000, 0.3),
     (10**5, 1e-9), (10**5, 1e-5), (10**5, 3e-4), (10**5, 0.02), (10**5, 0.9999),
     (2**24 + 1, 0.25), (2**27, 1e-7), (2**27, 0.5)],
)  # fmt: skip
def test_binomial(kernel, trials, p):
    assert_fits(call(kernel.binomials, np.empty(DRAWS), p, trials), stats.binom(trials, float(np.float32(p))))


@pytest.mark.parametrize(("trials", "p", "certain"), [(0, 0.5, 0), (99, 0.0, 0), (99, 1.0, 99)])
def test_certain_binomials(kernel, trials, p, certain):
    assert set(call(kernel.binomials, np.empty(64), p, trials)) == {certain}


@pytest.mark.parametrize("p", [1e-11, 1e-4, 0.05, 0.25, 0.2501, 0.7, 0.999])
def test_geometric(kernel, p):
    assert_fits(call(kernel.geometrics, np.empty(DRAWS), p), stats.geom(float(np.float32(p)), loc=-1))


@pytest.mark.parametrize(("successes", "p"), [(1, 0.3), (7, 0.98), (512, 0.25), (512, 2e-4)])
def test_negative_binomial(kernel, successes, p):
    assert_fits(call(kernel.waits, np.empty(DRAWS // 4), p, successes), stats.nbinom(successes, float(np.float32(p))))


def test_hypergeometric(kernel):
    assert_fits(call(kernel.marked, np.empty(DRAWS // 4), 30, 20), stats.hypergeom(100, 20, 30))


@pytest.mark.parametrize("mean", [1e-5, 0.01, 0.7, 4, 9.99, 50, 1234.5, 2**24 + 2, 2**27])
def test_poisson(kernel, mean):
    assert_fits(call(kernel.poissons, np.empty(DRAWS), mean), stats.poisson(float(np.float32(mean))))


@pytest.mark.parametrize("mean", [1e-3, 2.5, 9.99, 10, 10.5, 17.3, 40])
def test_the_chances_of_a_poisson_draw_are_within_their_stated_error(kernel, mean):
    drawn = call(kernel.poisson_quantiles, (np.arange(DRAWS) + 0.5) / DRAWS, mean)
    chances = np.bincount(drawn.astype(int)) / DRAWS
    off = np.abs(chances - stats.poisson(mean).pmf(np.arange(chances.size))).sum() / 2
    assert off < (0.02 / mean**2 if mean >= 10 else 0) + chances.size / DRAWS
    assert drawn.mean() == pytest.approx(mean, abs=3e-5)
    assert drawn.var() == pytest.approx(mean, rel=3e-4)


@pytest.mark.parametrize("mean", [2e-8, 1e-3, 9.99, 10, 2**27])
def test_the_most_extreme_uniform_numbers_give_a_poisson_draw_in_its_tails(kernel, mean):
    low, high = call(kernel.poisson_quantiles, np.array([2.0**-32, 1 - 2.0**-24]), mean)
    assert max(mean - 6.5 * mean**0.5, 0) <= low <= high <= stats.poisson(mean).isf(1e-13) + 4


def test_normal_quantile(kernel):
    small = np.geomspace(2.0**-32, 0.5, 5000)
    u = np.r_[small, 1 - small[small > 1e-7], np.linspace(0.01, 0.99, 5000)].astype(np.float32).astype(float)
    off = np.abs(call(kernel.normal_quantiles, u.copy()) - stats.norm.ppf(u))
    assert (off < np.where(np.abs(u - 0.5) < 0.498, 1e-5, 1e-4)).all()


def test_logarithm_and_exponential(kernel):
    small = np.geomspace(1e-25, 0.999, 5000)
    domains = np.r_[small, 1 / small, np.linspace(0.5, 2, 5000)], np.r_[small, -small], -np.linspace(0, 79, 5000)
    for which, (exact, domain) in enumerate(zip((np.log, np.log1p, np.exp), domains, strict=True)):
        x = domain.astype(np.float32).astype(float)
        np.testing.assert_allclose(call(kernel.functions, x.copy(), number=which), exact(x), rtol=3 * 2.0**-23)


def test_a_uniform_is_never_0_or_1(kernel):
    kernel.uniform_from.restype = ctypes.c_float
    assert 0 < kernel.uniform_from(ctypes.c_uint32(0)) < 1e-9
    assert 1 - 1e-7 < kernel.uniform_from(ctypes.c_uint32(0xFFFFFFFF)) < 1


def test_philox_gives_the_published_known_answer(kernel):
    words = (ctypes.c_uint32 * 4)(0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344)
    kernel.philox_of(ctypes.c_uint64(0x299F31D0_A4093822), words)
    assert list(words) == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]

// The types that let one source serve both compiled back ends. A value holds one number for each of
// LANES replicas: a vector register on a CPU, a plain scalar in a GPU thread. Code branches on any(mask)
// and selects with ?:, so that no replica depends on its neighbours.
//
// Only correctly rounded IEEE operations are used, and each fused multiply-add is written out. That is
// what gives the same bits at every vector width and on a GPU.

#ifdef ONE_LANE

constexpr int LANES = 1;
typedef float Real;
typedef int Int;
typedef u32 Bits;
typedef bool Mask;

template <class T> INLINE T lane(T value, int) { return value; }
template <class V, class F> INLINE V gather(F value_of_lane) { return value_of_lane(0); }
INLINE bool any(Mask mask) { return mask; }
INLINE Real to_real(Int value) { return (Real)value; }
INLINE Int to_int(Real value) { return (Int)value; }
INLINE Int bits_of(Real value) { return __float_as_int(value); }
INLINE Real from_bits(Int bits) { return __int_as_float(bits); }
INLINE Real fused(Real a, Real b, Real c) { return fmaf(a, b, c); }
INLINE Real round_down(Real value) { return floorf(value); }
INLINE Real square_root(Real value) { return sqrtf(value); }

#else

#if defined(__AVX512F__)
#include <immintrin.h>
constexpr int LANES = 16;
#elif defined(__AVX2__) && defined(__FMA__)
#include <immintrin.h>
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif

typedef float Real __attribute__((vector_size(4 * LANES)));
typedef int Int __attribute__((vector_size(4 * LANES)));
typedef u32 Bits __attribute__((vector_size(4 * LANES)));
typedef Int Mask;

template <class V> INLINE auto lane(V values, int l) { return values[l]; }
template <class V, class F> INLINE V gather(F value_of_lane) {
    V values = {};
    UNROLL for (int l = 0; l < LANES; ++l) values[l] = value_of_lane(l);
    return values;
}
INLINE Real to_real(Int value) { return __builtin_convertvector(value, Real); }
INLINE Int to_int(Real value) { return __builtin_convertvector(value, Int); }
INLINE Int bits_of(Real value) { return (Int)value; }
INLINE Real from_bits(Int bits) { return (Real)bits; }

#if defined(__AVX512F__)
INLINE bool any(Mask mask) { return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask); }
INLINE Real fused(Real a, Real b, Real c) { return _mm512_fmadd_ps(a, b, c); }
INLINE Real round_down(Real value) { return _mm512_roundscale_ps(value, _MM_FROUND_FLOOR); }
INLINE Real square_root(Real value) { return _mm512_sqrt_ps(value); }
#elif defined(__AVX2__) && defined(__FMA__)
INLINE bool any(Mask mask) { return _mm256_movemask_ps((__m256)mask); }
INLINE Real fused(Real a, Real b, Real c) { return _mm256_fmadd_ps(a, b, c); }
INLINE Real round_down(Real value) { return _mm256_floor_ps(value); }
INLINE Real square_root(Real value) { return _mm256_sqrt_ps(value); }
#else
INLINE bool any(Mask mask) { return mask[0] | mask[1] | mask[2] | mask[3]; }
INLINE Real fused(Real a, Real b, Real c) {
    return gather<Real>([&](int l) { return __builtin_fmaf(a[l], b[l], c[l]); });
}
INLINE Real round_down(Real value) { return gather<Real>([&](int l) { return __builtin_floorf(value[l]); }); }
INLINE Real square_root(Real value) { return gather<Real>([&](int l) { return __builtin_sqrtf(value[l]); }); }
#endif

#endif

// Subtracting zero copies a scalar to every lane, and leaves a vector as it is.
template <class T> INLINE Real real(T value) { return value - Real{}; }
template <class A, class B, class C> INLINE Real mul_add(A a, B b, C c) { return fused(real(a), real(b), real(c)); }
template <class A, class B> INLINE Real lesser(A a, B b) { return real(a) < real(b) ? real(a) : real(b); }
template <class A, class B> INLINE Real greater(A a, B b) { return real(a) > real(b) ? real(a) : real(b); }
INLINE Real magnitude(Real value) { return from_bits(bits_of(value) & 0x7fffffff); }
INLINE Mask every_lane() { return Int{} == 0; }

// any(a > b), without a round trip from AVX-512's mask registers to a vector.
INLINE bool any_above(Real a, Real b) {
#if defined(__AVX512F__) && !defined(ONE_LANE)
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#else
    return any(a > b);
#endif
}

INLINE Real look_up(const float* table, Int index) {
#if defined(__AVX512F__) && !defined(ONE_LANE)
    return _mm512_i32gather_ps((__m512i)index, table, 4);
#else
    return gather<Real>([&](int l) INLINED { return table[lane(index, l)]; });
#endif
}

// Unrolled<COUNT>::call(body) is body(0), body(1) and so on. A function that called itself would take far longer to
// build, since g++ optimises each level with all the later ones inside it.
template <int COUNT, int... LATER> struct Unrolled : Unrolled<COUNT - 1, COUNT - 1, LATER...> {};
template <int... ALL> struct Unrolled<0, ALL...> {
    template <class F> static INLINE void call(F& body) { (body(ALL), ...); }
};

template <int COUNT, class F> INLINE void unrolled(F& body) { Unrolled<COUNT>::call(body); }

// A loop that is written out in full where it is short, so that table look-ups become constants.
template <int COUNT, bool SHORT, class F> INLINE void repeat(F body) {
    if constexpr (SHORT) {
        unrolled<COUNT>(body);
    } else {
        ROLLED for (int i = 0; i < COUNT; ++i) body(i);
    }
}

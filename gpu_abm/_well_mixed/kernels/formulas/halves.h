// Between the float32 lanes and float64, which takes two halves on a CPU.

#ifdef ONE_LANE
constexpr int HALVES = 1;
template <class V> INLINE Wide widened(V value, int) { return (Wide)value; }
INLINE Real narrowed(const Wide (&halves)[1]) { return (Real)halves[0]; }
INLINE Wide wide_fused(Wide a, Wide b, Wide c) { return fma(a, b, c); }
#else
constexpr int HALVES = 2;
typedef float HalfReal __attribute__((vector_size(2 * LANES)));
typedef int HalfInt __attribute__((vector_size(2 * LANES)));
template <class Half, class V> INLINE Half half_of(V value, int h) {
    Half half;
    __builtin_memcpy(&half, (const char*)&value + h * sizeof half, sizeof half);
    return half;
}
// g++ 12 would convert a vector in quarters, by way of memory.
#if defined(__AVX512DQ__)
INLINE Wide widened(Real value, int h) { return _mm512_cvtps_pd(h ? _mm512_extractf32x8_ps(value, 1) : _mm512_castps512_ps256(value)); }
INLINE Wide widened(Int value, int h) { return _mm512_cvtepi32_pd(h ? _mm512_extracti64x4_epi64((__m512i)value, 1) : _mm512_castsi512_si256((__m512i)value)); }
#elif defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512F__)
INLINE Wide widened(Real value, int h) { return _mm256_cvtps_pd(h ? _mm256_extractf128_ps(value, 1) : _mm256_castps256_ps128(value)); }
INLINE Wide widened(Int value, int h) { return _mm256_cvtepi32_pd(h ? _mm256_extracti128_si256((__m256i)value, 1) : _mm256_castsi256_si128((__m256i)value)); }
#else
INLINE Wide widened(Real value, int h) { return __builtin_convertvector(half_of<HalfReal>(value, h), Wide); }
INLINE Wide widened(Int value, int h) { return __builtin_convertvector(half_of<HalfInt>(value, h), Wide); }
#endif
INLINE Real narrowed(const Wide (&halves)[2]) {
    const HalfReal low = __builtin_convertvector(halves[0], HalfReal), high = __builtin_convertvector(halves[1], HalfReal);
#if defined(__AVX512DQ__)
    return _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#elif defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512F__)
    return _mm256_set_m128(high, low);
#else
    return gather<Real>([&](int l) INLINED { return l < LANES / 2 ? low[l % (LANES / 2)] : high[l % (LANES / 2)]; });
#endif
}
INLINE Wide wide_fused(Wide a, Wide b, Wide c) {
#if defined(__AVX512F__)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__) && defined(__FMA__)
    return _mm256_fmadd_pd(a, b, c);
#else
    return gather_wide([&](int l) INLINED { return __builtin_fma(a[l], b[l], c[l]); });
#endif
}
#endif

#define EACH_HALF(h) UNROLL for (int h = 0; h < HALVES; ++h)

template <class F> INLINE Real narrowed_from(F of_half) {
    Wide halves[HALVES];
    EACH_HALF(h) halves[h] = of_half(h);
    return narrowed(halves);
}

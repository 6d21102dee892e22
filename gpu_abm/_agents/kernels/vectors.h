// One machine vector of doubles, and the few operations on it that differ between processors.
//
// A *lane* holds one grid point of a replica. A GPU's thread has one lane, and so has a CPU's kernel for one grid
// point. Only correctly rounded operations are used, so every width gives the same bits.

#if WANTED_LANES == 1 && !defined(ONE_LANE)
#define ONE_LANE
#endif

#ifdef __CUDACC_RTC__
INLINE u64 bits_of(double x) { return __double_as_longlong(x); }
INLINE double from_bits(u64 bits) { return __longlong_as_double(bits); }
INLINE double fused(double a, double b, double c) { return fma(a, b, c); }
INLINE double round_down(double x) { return floor(x); }
INLINE double square_root(double x) { return sqrt(x); }
INLINE u64 high_product(u64 a, u64 b) { return __umul64hi(a, b); }
INLINE u64 folded_product(u64 a, u64 b) { return __umul64hi(a, b) ^ a * b; }
#define RARELY(condition) (condition)
#else
INLINE u64 bits_of(double x) { return __builtin_bit_cast(u64, x); }
INLINE double from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }
INLINE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE double round_down(double x) { return __builtin_floor(x); }
INLINE double square_root(double x) { return __builtin_sqrt(x); }
INLINE u64 high_product(u64 a, u64 b) { return (unsigned __int128)a * b >> 64; }
INLINE u64 folded_product(u64 a, u64 b) {
#ifdef __x86_64__
    __asm__("mulq %1" : "+a"(a), "+d"(b) : : "cc");  // g++ would pass the two halves of an __int128 through memory
    return a ^ b;
#else
    return high_product(a, b) ^ a * b;
#endif
}
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#endif

#ifdef ONE_LANE

constexpr int LANES = 1;

#else

#if defined(__AVX512BW__)
#define WIDTH 8
#elif defined(__AVX2__) && defined(__FMA__)
#define WIDTH 4
#else
#define WIDTH 2
#endif
#if WIDTH > 2
#include <immintrin.h>
#endif

// A number has several vectors, its *parts*, so that the processor has independent work while it waits for each.
// The translator sets MOST_PARTS.
constexpr int LANES = WANTED_LANES < WIDTH ? WIDTH : WANTED_LANES > MOST_PARTS * WIDTH ? MOST_PARTS * WIDTH : WANTED_LANES;
constexpr int PARTS = LANES / WIDTH;
constexpr int BYTE_LANES = LANES < 16 ? 16 : LANES;

#if MOST_PARTS * WIDTH >= 64 && WANTED_LANES >= 64
typedef u64 LaneBits;
#else
typedef u32 LaneBits;
#endif
typedef double Vector __attribute__((vector_size(8 * WIDTH)));
typedef u64 Words __attribute__((vector_size(8 * WIDTH)));
typedef signed char Bytes __attribute__((vector_size(BYTE_LANES)));
typedef unsigned char WrappingBytes __attribute__((vector_size(BYTE_LANES)));

INLINE Words bits_of(Vector x) { return (Words)x; }
INLINE Vector from_bits(Words bits) { return (Vector)bits; }

// Each comparison gives a bit for each lane. `blend` takes `yes` in the lanes whose bits are set, counted from `first`.
#if WIDTH == 8

#define COMPARED(a, sign, code, b) (u32) _mm512_cmp_pd_mask(a, b, code)
INLINE Vector fused(Vector a, Vector b, Vector c) { return _mm512_fmadd_pd(a, b, c); }
INLINE Vector round_down(Vector x) { return _mm512_roundscale_pd(x, _MM_FROUND_FLOOR); }
INLINE Vector square_root(Vector x) { return _mm512_sqrt_pd(x); }
INLINE Vector blend(LaneBits bits, int first, Vector yes, Vector no) { return _mm512_mask_blend_pd(bits >> first, no, yes); }
INLINE Vector widened(const signed char* bytes) {
    return _mm512_cvtepi32_pd(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i*)bytes)));
}

#elif WIDTH == 4

#define COMPARED(a, sign, code, b) (u32) _mm256_movemask_pd(_mm256_cmp_pd(a, b, code))
INLINE Vector fused(Vector a, Vector b, Vector c) { return _mm256_fmadd_pd(a, b, c); }
INLINE Vector round_down(Vector x) { return _mm256_floor_pd(x); }
INLINE Vector square_root(Vector x) { return _mm256_sqrt_pd(x); }
INLINE Vector blend(LaneBits bits, int first, Vector yes, Vector no) {
    const __m256i to_the_sign = _mm256_setr_epi64x(63 - first, 62 - first, 61 - first, 60 - first);
    return _mm256_blendv_pd(no, yes, _mm256_castsi256_pd(_mm256_sllv_epi64(_mm256_set1_epi32(bits), to_the_sign)));
}
INLINE Vector widened(const signed char* bytes) {
    int four;
    __builtin_memcpy(&four, bytes, 4);
    return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128(four)));
}

#else

#define COMPARED(a, sign, code, b) ((u32)(a[0] sign b[0]) | (u32)(a[1] sign b[1]) << 1)
INLINE Vector fused(Vector a, Vector b, Vector c) { return Vector{fused(a[0], b[0], c[0]), fused(a[1], b[1], c[1])}; }
INLINE Vector round_down(Vector x) { return Vector{round_down(x[0]), round_down(x[1])}; }
INLINE Vector square_root(Vector x) { return Vector{square_root(x[0]), square_root(x[1])}; }
INLINE Vector blend(LaneBits bits, int first, Vector yes, Vector no) {
    return (Words{bits >> first, bits >> (first + 1)} & 1) != 0 ? yes : no;
}
INLINE Vector widened(const signed char* bytes) { return Vector{(double)bytes[0], (double)bytes[1]}; }

#endif

// `signs_of` gives a bit for each byte that is negative. `as_bytes` gives -1 for each bit that is set, and else 0.
#if MOST_PARTS * WIDTH >= 64 && WANTED_LANES >= 64

INLINE u64 signs_of(Bytes bytes) { return _mm512_movepi8_mask((__m512i)bytes); }
INLINE Bytes as_bytes(u64 bits) { return (Bytes)_mm512_movm_epi8(bits); }

#elif MOST_PARTS * WIDTH >= 32 && WANTED_LANES >= 32

INLINE u32 signs_of(Bytes bytes) { return _mm256_movemask_epi8((__m256i)bytes); }
INLINE Bytes as_bytes(u32 bits) {
    const __m256i which_byte = _mm256_setr_epi64x(0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303);
    const Bytes own_bit = (Bytes)_mm256_set1_epi64x(0x8040201008040201);
    return (Bytes)(((Bytes)_mm256_shuffle_epi8(_mm256_set1_epi32(bits), which_byte) & own_bit) == own_bit);
}

#elif WIDTH > 2

INLINE u32 signs_of(Bytes bytes) { return _mm_movemask_epi8((__m128i)bytes); }
INLINE Bytes as_bytes(u32 bits) {
    const __m128i which_byte = _mm_set_epi64x(0x0101010101010101, 0);
    const Bytes own_bit = (Bytes)_mm_set1_epi64x(0x8040201008040201);
    return (Bytes)(((Bytes)_mm_shuffle_epi8(_mm_cvtsi32_si128(bits), which_byte) & own_bit) == own_bit);
}

#else

INLINE u32 signs_of(Bytes bytes) {
    u32 bits = 0;
    for (int l = 0; l < LANES; ++l) bits |= (u32)(bytes[l] < 0) << l;
    return bits;
}
INLINE Bytes as_bytes(u32 bits) {
    Bytes bytes = {};
    for (int l = 0; l < LANES; ++l) bytes[l] = -(int)(bits >> l & 1);
    return bytes;
}

#endif

#endif

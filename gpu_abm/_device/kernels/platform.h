// The words that differ between a CPU's compiler and NVRTC. Every kernel begins with these.

typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#ifdef __CUDACC_RTC__
#define ONE_LANE
#define INLINE __device__ __forceinline__
#define OUT_OF_LINE __device__ __noinline__
#define APART_ON_A_CPU INLINE
#define INLINED
#define TABLE static __device__ constexpr
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
#else
#define INLINE inline __attribute__((always_inline))
#define OUT_OF_LINE __attribute__((noinline))
#define APART_ON_A_CPU OUT_OF_LINE
#define INLINED __attribute__((always_inline))
#define TABLE static constexpr
#define UNROLL _Pragma("GCC unroll 64")
#define ROLLED _Pragma("GCC unroll 1")
#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif
#endif

// The values of a translated model. Each kind has a *uniform* type, for a value that is the same in all the lanes, and
// a *varying* one. With one lane, the two are the same.
//
//     kind            uniform   varying
//     a truth         bool      Truth, a bit for each lane
//     a whole number  i64       Small, a byte for each lane. A larger one is a Number
//     a float         double    Number
//     an agent        Site      Sites

// An agent's index is line + column. Off a lattice, the column is 0.
struct Site {
    int line, column;
};

INLINE bool any(bool truth) { return truth; }
INLINE i64 one_if_equal(i64 a, i64 b) { return a == b; }
template <class T> INLINE T lane(T uniform, int) { return uniform; }
template <class T> INLINE T choose(bool test, T yes, T no) { return test ? yes : no; }
#if defined(__x86_64__) && !defined(__CUDACC_RTC__)
// A compiler would choose between doubles by a branch, which a processor cannot predict from an agent's state.
INLINE double choose(bool test, double yes, double no) {
    if (__builtin_constant_p(test)) return test ? yes : no;
    typedef i64 Two __attribute__((vector_size(16)));
    typedef double TwoDoubles __attribute__((vector_size(16)));
    const Two mask = {-(i64)test, 0};
    return ((TwoDoubles)((mask & (Two)TwoDoubles{yes, 0}) | (~mask & (Two)TwoDoubles{no, 0})))[0];
}
#endif

#ifdef ONE_LANE

typedef bool Truth;
typedef i64 Small;
typedef double Number;
typedef Site Sites;

#define BY_PART(function, ...) function(__VA_ARGS__)
#define BY_LANE(Type, ...) [&](int l) INLINED { return Type(__VA_ARGS__); }(0)
#define FOR_EACH_LANE_OF(lanes) if (const int l = 0; lanes)

#else

#define EACH_PART UNROLL for (int i = 0; i < PARTS; ++i)

constexpr LaneBits ALL_LANES = ~0ull >> (64 - LANES);

struct Small;
struct Number;

struct Truth {
    LaneBits bits;

    Truth() = default;
    INLINE explicit Truth(bool truth) : bits(truth ? ALL_LANES : 0) {}
    INLINE explicit Truth(const Small& whole);
    INLINE explicit Truth(const Number& number);
    static INLINE Truth of_bits(LaneBits bits) { return __builtin_bit_cast(Truth, bits); }
};

struct Small {
    Bytes bytes;

    Small() = default;
    INLINE explicit Small(Bytes bytes) : bytes(bytes) {}
    INLINE explicit Small(i64 whole) : bytes(Bytes{} + (signed char)whole) {}
    INLINE explicit Small(Truth truth) : bytes(-as_bytes(truth.bits)) {}
    INLINE explicit Small(const Number& number);
};

struct Number {
    Vector part[PARTS];

    Number() = default;
    INLINE explicit Number(double x) { EACH_PART part[i] = x - Vector{}; }
    INLINE explicit Number(Truth truth) { EACH_PART part[i] = blend(truth.bits, i * WIDTH, 1.0 - Vector{}, Vector{}); }
    INLINE explicit Number(const Small& whole) {
        EACH_PART part[i] = widened((const signed char*)&whole.bytes + i * WIDTH);
    }
};

// Each lane's Site lies in the 8 bytes of a double, so that `choose` serves for agents too.
struct Sites {
    Number packed;

    Sites() = default;
    INLINE explicit Sites(const Number& packed) : packed(packed) {}
    INLINE explicit Sites(Site site) {
        EACH_PART packed.part[i] = from_bits(Words{} + __builtin_bit_cast(u64, site));
    }
};

template <class T> INLINE T lane_in(const void* values, int l) {
    T value;
    __builtin_memcpy(&value, (const T*)values + l, sizeof value);
    return value;
}
INLINE bool lane(Truth truth, int l) { return truth.bits >> l & 1; }
INLINE i64 lane(const Small& whole, int l) { return lane_in<signed char>(&whole, l); }
INLINE double lane(const Number& number, int l) { return lane_in<double>(&number, l); }
INLINE Site lane(const Sites& sites, int l) { return lane_in<Site>(&sites, l); }

// Makes a varying value from a function of the lane. That is how a lane reaches an agent of its own choice.
template <class Type> struct Entry { typedef double type; };
template <> struct Entry<Small> { typedef signed char type; };
template <> struct Entry<Sites> { typedef Site type; };
template <class Type, class F> INLINE Type by_lane(F value_of_lane) {
    typename Entry<Type>::type entries[sizeof(Type) / sizeof(typename Entry<Type>::type)];
    ROLLED for (int l = 0; l < LANES; ++l) entries[l] = value_of_lane(l);
    Type value = {};
    __builtin_memcpy(&value, entries, LANES * sizeof entries[0]);
    return value;
}
#define BY_LANE(Type, ...) by_lane<Type>([&](int l) INLINED { return __VA_ARGS__; })
#define FOR_EACH_LANE_OF(lanes) \
    for (LaneBits left = lanes.bits, l; left && (l = __builtin_ctzll(left), true); left &= left - 1)

template <class F, class... Numbers> INLINE Number by_part(F function, const Numbers&... numbers) {
    Number result;
    EACH_PART result.part[i] = function(numbers.part[i]...);
    return result;
}
#define BY_PART(function, ...) by_part([](auto... parts) INLINED { return function(parts...); }, __VA_ARGS__)

INLINE bool any(Truth truth) { return truth.bits; }
INLINE Truth operator&(Truth a, Truth b) { return Truth::of_bits(a.bits & b.bits); }
INLINE Truth operator|(Truth a, Truth b) { return Truth::of_bits(a.bits | b.bits); }
INLINE Truth operator!(Truth a) { return Truth::of_bits(a.bits ^ ALL_LANES); }

#define COMPARISON(sign, code)                                                                        \
    INLINE Truth operator sign(const Number& a, const Number& b) {                                    \
        LaneBits bits = 0;                                                                            \
        EACH_PART bits |= (LaneBits)COMPARED(a.part[i], sign, code, b.part[i]) << i * WIDTH;          \
        return Truth::of_bits(bits);                                                                  \
    }                                                                                                 \
    INLINE Truth operator sign(const Small& a, const Small& b) {                                      \
        return Truth::of_bits(signs_of((Bytes)(a.bytes sign b.bytes)) & ALL_LANES);                   \
    }
COMPARISON(<, _CMP_LT_OQ)
COMPARISON(<=, _CMP_LE_OQ)
COMPARISON(==, _CMP_EQ_OQ)
COMPARISON(!=, _CMP_NEQ_UQ)

#define ARITHMETIC(sign)                                                                              \
    INLINE Number operator sign(const Number& a, const Number& b) {                                   \
        Number result;                                                                                \
        EACH_PART result.part[i] = a.part[i] sign b.part[i];                                          \
        return result;                                                                                \
    }                                                                                                 \
    INLINE Small operator sign(const Small& a, const Small& b) {                                      \
        return Small((Bytes)((WrappingBytes)a.bytes sign(WrappingBytes) b.bytes));                    \
    }
ARITHMETIC(+)
ARITHMETIC(-)
ARITHMETIC(*)
ARITHMETIC(/)
INLINE Number operator-(const Number& a) { return by_part([](Vector part) INLINED { return -part; }, a); }
INLINE Small operator-(const Small& a) { return Small(Bytes{}) - a; }

// It stays in bytes, where a comparison would go through a Truth's bits and back.
INLINE Small one_if_equal(const Small& a, const Small& b) { return -Small((Bytes)(a.bytes == b.bytes)); }

INLINE Truth choose(Truth test, Truth yes, Truth no) { return (test & yes) | (!test & no); }
INLINE Small choose(Truth test, const Small& yes, const Small& no) {
    return Small(no.bytes ^ ((no.bytes ^ yes.bytes) & as_bytes(test.bits)));
}
INLINE Number choose(Truth test, const Number& yes, const Number& no) {
    Number result;
    EACH_PART result.part[i] = blend(test.bits, i * WIDTH, yes.part[i], no.part[i]);
    return result;
}
INLINE Sites choose(Truth test, const Sites& yes, const Sites& no) { return Sites(choose(test, yes.packed, no.packed)); }

INLINE Truth::Truth(const Small& whole) : Truth(whole != Small(Bytes{})) {}
INLINE Truth::Truth(const Number& number) : Truth(number != Number(0.0)) {}
INLINE Small::Small(const Number& number) : bytes{} {
    typedef int Ints __attribute__((vector_size(4 * WIDTH)));
    Ints wholes[PARTS];
    EACH_PART wholes[i] = __builtin_convertvector(number.part[i], Ints);
    signed char narrowed[LANES];
    for (int l = 0; l < LANES; ++l) narrowed[l] = lane_in<int>(wholes, l);
    __builtin_memcpy(&bytes, narrowed, LANES);
}

#endif

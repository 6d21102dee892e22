// The same operations on intervals, as game_model/_formulas/bounds.py states them.

struct Box { Wide low, high; };

struct Bounds {
    Wide rough = {};  // 1 once a box has held a kink, or a bend too sharp for a polynomial

    INLINE void rough_if_above(Wide a, Wide b) { rough = a > b ? wide(1.0) : rough; }
    static INLINE Box hull(Wide a, Wide b) { return {Points::minimum(a, b), Points::maximum(a, b)}; }
    static INLINE Box hull(Box a, Box b) { return {Points::minimum(a.low, b.low), Points::maximum(a.high, b.high)}; }
    static INLINE Box size(Box a) { return {Points::maximum(Points::maximum(a.low, -a.high), Wide{}), Points::maximum(-a.low, a.high)}; }
    INLINE void near_zero(Box a) { rough_if_above(size(a).high, 2.0 * size(a).low); }

    static INLINE Box constant(Wide value) { return {value, value}; }
    static INLINE Box add(Box a, Box b) { return {a.low + b.low, a.high + b.high}; }
    static INLINE Box negative(Box a) { return {-a.high, -a.low}; }
    static INLINE Box subtract(Box a, Box b) { return {a.low - b.high, a.high - b.low}; }
    static INLINE Box multiply(Box a, Box b) { return hull(hull(a.low * b.low, a.low * b.high), hull(a.high * b.low, a.high * b.high)); }
    static INLINE Box square(Box a) { return {Points::square(size(a).low), Points::square(size(a).high)}; }
    INLINE Box divide(Box a, Box b) {
        near_zero(b);
        const Wide one = size(b).low > 0.0 ? wide(1.0) : no_value();
        return multiply(a, {one / b.high, one / b.low});
    }
    INLINE Box absolute(Box a) { return rough_if_above(Points::minimum(-a.low, a.high), Wide{}), size(a); }
    INLINE Box maximum(Box a, Box b) {
        rough_if_above(Points::minimum(b.high - a.low, a.high - b.low), Wide{});
        return {Points::maximum(a.low, b.low), Points::maximum(a.high, b.high)};
    }
    INLINE Box minimum(Box a, Box b) { return negative(maximum(negative(a), negative(b))); }
    INLINE Box exp(Box a) { return rough_if_above(a.high - a.low, wide(1.0)), Box{Points::exp(a.low), Points::exp(a.high)}; }
    INLINE Box log(Box a) { return near_zero(a), hull(Points::log(a.low), Points::log(a.high)); }
    INLINE Box sqrt(Box a) { return near_zero(a), hull(root(a.low), root(a.high)); }
    INLINE Box power(Box a, Box b) {
        near_zero(a);
        const Wide first = Points::power(a.low, b.low);
        const Wide through = a.high < 0.0 ? first : b.low > 0.0 ? Wide{} : no_value();
        Box found = hull(hull(first, Points::power(a.high, b.low)), hull(Points::power(a.low, b.high), Points::power(a.high, b.high)));
        found = hull(found, hull(first, a.low < 0.0 ? (b.low == b.high ? through : no_value()) : first));
        return rough_if_above(found.high, 3.0 * Points::absolute(found.low)), found;
    }
};

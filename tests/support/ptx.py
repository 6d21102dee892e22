"""Runs NVRTC's PTX on the host, as C++ with the GPU's rules: denormals flushed, conversions saturated, shifts clamped.

Every register is an unsigned integer that holds its bits. An instruction that is not known here is an error.
Each access to memory is shown to races.cpp. A kernel with barriers keeps its threads' registers, and runs each in turn.
"""

import functools
import itertools
import re

from gpu_abm._device import compiler

_RUNTIME = r"""
typedef unsigned char u8; typedef unsigned short u16; typedef unsigned u32; typedef unsigned long long u64;
typedef signed char s8; typedef short s16; typedef int s32; typedef long long s64;
#define HELPER static inline __attribute__((always_inline))
static u32 tid_x, ntid_x, ctaid_x, nctaid_x;
alignas(16) static u8 shared_memory[49152];
static struct {
    void (*note)(u64, int, int, u32, u32, u32), (*begin_block)(u64, u64), (*barrier)();
} races;
extern "C" void watch_with(void** given) { __builtin_memcpy(&races, given, sizeof races); }
extern "C" void* calloc(unsigned long, unsigned long);
extern "C" void free(void*);
static int divided;
extern "C" int divided_barriers() { return divided; }
static u64 _;  // a result that is thrown away
static int misaligned;
extern "C" int misaligned_accesses() { return misaligned; }

template <class To, class From> HELPER To same_bits(From from) {
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}
HELPER u32 flushed(u32 bits) { return bits & 0x7f800000 ? bits : bits & 0x80000000; }
__attribute__((noinline, const)) static float read_f32(u32 bits) { return same_bits<float>(flushed(bits)); }
__attribute__((noinline, const)) static u32 write_f32(float x) {
    return x == x ? flushed(same_bits<u32>(x)) : 0x7fffffff;
}
HELPER double read_f64(u64 bits) { return same_bits<double>(bits); }
HELPER u64 write_f64(double x) { return same_bits<u64>(x); }
// A NaN gives way to the other argument, and -0 is less than +0.
static float min_f32(float a, float b) { return a != a || b < a || (a == b && __builtin_signbit(b)) ? b : a; }
static float max_f32(float a, float b) { return -min_f32(-a, -b); }
static double min_f64(double a, double b) { return a != a || b < a || (a == b && __builtin_signbit(b)) ? b : a; }
static double max_f64(double a, double b) { return -min_f64(-a, -b); }
template <class T> static T saturated(double x) {
    const T highest = (T)(~0ull >> (65 - 8 * sizeof(T)));
    return x != x ? 0 : x >= (double)highest ? highest : x <= -(double)highest - 1 ? -highest - 1 : (T)x;
}
HELPER char* aligned(u64 address, int size) { misaligned += address % size != 0; return (char*)address; }
HELPER char* noted(u64 address, int size, int kind, u32 mask = ~0u) {
    races.note(address, size, kind, mask, ctaid_x, tid_x);
    return aligned(address, size);
}
template <class T> HELPER T load(char* place) { T value; __builtin_memcpy(&value, place, sizeof value); return value; }
template <class T> HELPER void store(char* place, T value) { __builtin_memcpy(place, &value, sizeof value); }
"""

# A warp runs the lanes that are furthest back in the program, together. That is how they come to meet again.
_WARPS = """
#include <vector>
static std::vector<int> paths[32];
static long counts[2];  // instructions executed by lanes, and issued by warps
static void visit(int block, int length) { paths[tid_x % 32].push_back(block << 12 | length); }
static void thread_ended() {
    if (tid_x % 32 < 31) return;
    for (std::size_t done[32] = {};;) {
        int first = 1 << 30;
        for (int l = 0; l < 32; ++l)
            if (done[l] < paths[l].size() && paths[l][done[l]] < first) first = paths[l][done[l]];
        if (first == 1 << 30) break;
        for (int l = 0; l < 32; ++l)
            if (done[l] < paths[l].size() && paths[l][done[l]] == first) ++done[l], counts[0] += first % 4096;
        counts[1] += first % 4096;
    }
    for (auto& path : paths) path.clear();
}
extern "C" int take_count(int which) { return __atomic_exchange_n(counts + which, 0, 0); }
"""

_LAUNCHER = """
extern "C" void launch_{name}(long* order, int blocks, int threads, void** given) {{
    ntid_x = threads, nctaid_x = blocks;
    for (int block = 0; block < blocks; ++block) {{
        ctaid_x = order[block];
        __builtin_memset(shared_memory, 0xa5, {shared});
        races.begin_block((u64)shared_memory, {shared});
        {block}
    }}
}}
"""
_BLOCK = "for (tid_x = 0; tid_x < ntid_x; ++tid_x) {name}_({arguments}), thread_ended();"
# A thread's `waits_at` is 0 at its start, then a barrier's number, and -1 at its end.
_BLOCK_WITH_BARRIERS = """
        {name}_thread* all = ({name}_thread*)calloc(threads, sizeof({name}_thread));
        for (; all[0].waits_at >= 0 && !divided; races.barrier()) {{
            for (tid_x = 0; tid_x < ntid_x; ++tid_x) {{
                all[tid_x].{name}_({arguments});
                divided += all[tid_x].waits_at != all[0].waits_at;
            }}
        }}
        free(all);
"""
_WRITES, _DELIBERATE = 1, 2

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|", "xor": "^"}
_ORDER = {
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "lo": "<",
    "ls": "<=",
    "hi": ">",
    "hs": ">=",
}


def _width(kind):
    return 8 if kind == "pred" else int(kind[1:])


def _raw(operand):
    """Its bits, as C++."""
    operand = operand.strip(" []")
    if re.fullmatch(r"0[fd][0-9A-F]+", operand):
        return f"0x{operand[2:]}ull"
    return re.sub(r"[%$]", "", operand.replace(".", "_"))


def _value(operand, kind):
    if kind[0] == "f":
        return f"read_{kind}({_raw(operand)})"
    return f"(({'bool' if kind == 'pred' else kind.replace('b', 'u')})({_raw(operand)}))"


def _bits(expression, kind):
    return f"write_{kind}({expression})" if kind[0] == "f" else expression


def _address(operand, modifiers):
    return f"(u64)shared_memory + (u32)({_raw(operand)})" if "shared" in modifiers else f"(u64){_raw(operand)}"


def _memory(name, modifiers, operands):
    kind = modifiers[-1]
    registers, address = operands if name == "ld" else operands[::-1]
    registers, size = [_raw(part) for part in registers.strip("{}").split(",")], _width(kind) // 8
    held = kind if kind[0] == "s" else f"u{8 * size}"
    form = "{0} = load<{1}>(at + {2});" if name == "ld" else "store<{1}>(at + {2}, {0});"
    moves = " ".join(form.format(register, held, i * size) for i, register in enumerate(registers))
    place = f"{_address(address, modifiers)}, {size * len(registers)}"
    if {"param", "local"} & set(modifiers):
        return f"{{ char* at = aligned({place}); {moves} }}"
    access = _WRITES * (name == "st") | _DELIBERATE * ("volatile" in modifiers)
    return f"{{ char* at = noted({place}, {access}); {moves} }}"


def _conversion(modifiers, source):
    *rounding, to, kind = modifiers
    value = _value(source, kind)
    if kind[0] == "f" and (whole := {"rmi": "floor", "rzi": "trunc"}.get(rounding[0] if rounding else "")):
        value = f"__builtin_{whole}({value})"
    else:
        assert set(rounding) <= {"rn", "ftz"} and (kind[0] != "f" or to[0] == "f"), modifiers
    if to[0] == "f":
        return _bits(f"({'float' if to == 'f32' else 'double'}){value}", to)
    return f"saturated<{to}>({value})" if kind[0] == "f" else f"({to}){value}"


def _float_result(name, modifiers, kind, x):
    assert kind == "f64" or "ftz" in modifiers, "denormals are taken to be flushed"
    assert name in ("neg", "abs", "min", "max") or modifiers[0] == "rn", "ptxas may fuse or approximate it"
    f = "f" * (kind == "f32")
    forms = {
        "fma": "__builtin_fma{f}({0}, {1}, {2})",
        "rcp": "1 / {0}",
        "sqrt": "__builtin_sqrt{f}({0})",
        "neg": "-{0}",
    }
    forms |= {"abs": "__builtin_fabs{f}({0})", "min": "min_{k}({0}, {1})", "max": "max_{k}({0}, {1})"}
    return _bits(f" {_SIGNS[name]} ".join(x) if name in _SIGNS else forms[name].format(*x, f=f, k=kind), kind)


def _integer_result(name, modifiers, kind, sources):
    width, x = _width(kind), [_value(source, kind) for source in sources]
    u = [_value(source, kind.replace("s", "u")) for source in sources]  # these wrap around
    match [name, *modifiers[:-1]]:
        case ["mul" | "mad", "wide"]:
            return " + ".join([f"({kind[0]}{2 * width}){x[0]} * {x[1]}", *map(_raw, sources[2:])])
        case ["mul", "hi"]:
            return f"(__int128){x[0]} * {x[1]} >> {width}"
        case ["mad", "lo"]:
            return f"{u[0]} * {u[1]} + {u[2]}"
        case ["div" | "rem"]:
            return f"{x[1]} ? {x[0]} {_SIGNS[name]} {x[1]} : -1"
        case ["add" | "sub" | "and" | "or" | "xor"] | ["mul", "lo"]:
            return f"{u[0]} {_SIGNS[name]} {u[1]}"
        case ["neg" | "not"]:
            return ("-" if name == "neg" else "!" if kind == "pred" else "~") + u[0]
        case ["abs"]:
            return f"{x[0]} < 0 ? -{u[0]} : {u[0]}"
        case ["min" | "max"]:
            return f"{x[0]} {'<' if name == 'min' else '>'} {x[1]} ? {x[0]} : {x[1]}"
        case ["shl" | "shr"]:
            by, beyond = _value(sources[1], "u32"), f"{x[0]} >> {width - 1}" if name + kind[0] == "shrs" else "0"
            return f"{by} >= {width} ? {beyond} : " + (f"{u[0]} << {by}" if name == "shl" else f"{x[0]} >> {by}")
        case ["shf", "l", "wrap"]:
            return f"((u64){u[1]} << 32 | {u[0]}) << ({u[2]} & 31) >> 32"
        case ["bfe"]:
            return f"({kind})({u[0]} << ({width} - {u[1]} - {u[2]})) >> ({width} - {u[2]})"
        case ["bfi"]:
            field = f"(((1ull << {u[3]}) - 1) << {u[2]})"
            return f"({u[1]} & ~{field}) | ({u[0]} << {u[2]} & {field})"
    raise NotImplementedError(".".join([name, *modifiers]))


def _instruction(opcode, operands):
    name, *modifiers = opcode.split(".")
    if name in ("ret", "bra"):
        return f"goto {_raw(operands[0])};" if operands else "return;"
    (target, *sources), kind = operands, modifiers[-1]
    if name in ("ld", "st"):
        return _memory(name, modifiers, operands)
    if name == "bit":
        address, place = map(_raw, sources)
        return f"{_raw(target)} = load<u32>(noted({address}, 4, 0, 1u << {place})) >> {place} & 1;"
    if name == "atom":
        (old, address, value), held = map(_raw, operands), f"u{_width(kind)}"
        assert modifiers[-2] != "max" or kind[0] == "u"
        new = {"add": "was + {0}", "xor": "was ^ {0}", "exch": "{0}", "max": "was > {0} ? was : {0}"}[modifiers[-2]]
        mask = value if modifiers[-2] == "xor" else "~0u"  # it leaves the other bits as they are
        at = f"({held}*)noted({address}, {_width(kind) // 8}, {_WRITES | _DELIBERATE}, {mask})"
        return f"{{ {held}* at = {at}, was = *at; *at = {new.format(value)}; {old} = was; }}"
    if name == "mov" and target[0] == "{":
        parts = target.strip("{}").split(",")
        return (
            "{"
            + " ".join(
                f"{_raw(part)} = {_raw(sources[0])} >> {i * _width(kind) // len(parts)};"
                for i, part in enumerate(parts)
            )
            + "}"
        )
    if name in ("mov", "cvta"):
        parts = sources[0].strip("{}").split(",")
        result = " | ".join(f"(u64){_raw(part)} << {i * _width(kind) // len(parts)}" for i, part in enumerate(parts))
    elif name == "selp":
        result = "{2} ? (u64){0} : (u64){1}".format(*map(_raw, sources))
    elif name == "cvt":
        result = _conversion(modifiers, sources[0])
    elif name == "setp":
        a, b = (_value(source, kind) for source in sources)
        result = {"nan": "0", "num": "1"}.get(modifiers[0]) or f"{a} {_ORDER[modifiers[0][:2]]} {b}"
        if kind[0] == "f":
            result = f"__builtin_isunordered({a}, {b}) ? {int(modifiers[0][2:] in ('u', 'n'))} : {result}"
    elif kind[0] == "f":
        result = _float_result(name, modifiers, kind, [_value(source, kind) for source in sources])
    else:
        result = _integer_result(name, modifiers, kind, sources)
    return f"{_raw(target)} = {result};"


def _statement(text):
    if text in "{}" or text.endswith(":"):
        return _raw(text) + ";" * text.endswith(":")
    if found := re.fullmatch(r"\.reg \.(\w+) (\S+?)(?:<(\d+)>)?", text):
        names = [f"{_raw(found[2])}{i}" for i in range(int(found[3]))] if found[3] else [_raw(found[2])]
        return f"u{_width(found[1])} {', '.join(names)};"
    if found := re.fullmatch(r"\.(?:local|param) (?:\.align (\d+) )?\.\w+ (\w+)(\[\d+\])?", text):
        return f"alignas({found[1] or 8}) u8 {found[2]}{found[3] or '[8]'};"
    guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
    if opcode.startswith("call"):
        result, function, arguments = re.fullmatch(r"(?:\((\w+)\), )?(\w+), \((.*)\)", rest).groups()
        code = f"{function}_({', '.join(filter(None, [result, arguments]))});"
    else:
        code = _instruction(opcode, [part.strip() for part in re.findall(r"\s*\{.*?\}|[^,]+", rest)])
    return f"if ({_raw(guard)}) {code}" if guard else code


def _traced(statements):
    """With a note of each run of instructions between labels and branches."""
    starts = [
        0,
        *(i + 1 for i, text in enumerate(statements) if text.endswith(":;") or "goto" in text),
        len(statements),
    ]
    for block, (first, end) in enumerate(itertools.pairwise(starts)):
        yield from [f"visit({block}, {end - first});", *statements[first:end]]


def _with_barriers(name, signature, statements):
    """A struct of a thread's registers, with a function that goes on to the next barrier."""
    first = next(i for i, text in enumerate(statements) if not text.startswith("."))
    body, barriers = [], 0
    for text in statements[first:]:
        if text.startswith("bar.sync"):
            barriers += 1
            body.append(f"waits_at = {barriers}; return; barrier_{barriers}:;")
        else:
            body.append(_statement(text))
    jumps = " ".join(f"case {number}: goto barrier_{number};" for number in range(1, barriers + 1))
    opening = f"{signature} {{ const int from = waits_at; waits_at = -1; switch (from) {{ {jumps} }}"
    return [f"struct {name}_thread {{ int waits_at;", *map(_statement, statements[:first]), opening, *body, "} };"]


def _without_shared_arrays(body):
    """Each one's name becomes its offset. Also returns their size."""
    size = 0
    for line, alignment, name, length in re.findall(r"(\.shared \.align (\d+) \.b8 (\w+)\[(\d+)\];)", body):
        size += -size % int(alignment)
        body = re.sub(rf"\b{name}\b", str(size), body.replace(line, ""))
        size += int(length)
    return body, size


def translate(module, traced):
    module = re.sub(r"//.*|\.pragma.*", "", module)
    # The lattice's way to read one bit of a word, in entry_cuda.cu.
    module = re.sub(
        r"\{ \.reg \.b32 word; ld\.global\.u32 word, (\S+); bfe\.u32 (\S+), word, (\S+), 1; \}",
        r"bit.u32 \2, \1, \3;",
        module,
    )
    parts = [_RUNTIME + (_WARPS if traced else "HELPER void thread_ended() {}")]
    for alignment, name, values in re.findall(
        r"^\.(?:global|const) \.align (\d+) \.b8 (\S+\])(?: = (.*))?;", module, re.M
    ):
        parts.append(f"alignas({alignment}) static u8 {name} = {values or '{}'};")
    for kind, head, body in re.findall(r"\.(entry|func)\b([^;{]*)\{\n(.*?)\n\}\n", module, re.S):
        name, parameters = re.search(r"(\w+)\(", head)[1], re.findall(r"\.param [^,)]*?(\w+)(?:\[\d+\])?\s*[,)]", head)
        body, shared = _without_shared_arrays(body)
        statements = [
            " ".join(text.split()) for text in re.findall(r"\$\w+:|[{}](?=\s)|[.@a-z][^;]*(?=;)", body + "\n")
        ]
        signature = f"void {name}_({', '.join(f'void* {parameter}' for parameter in parameters)})"
        if has_barriers := "bar.sync" in body:
            parts += _with_barriers(name, signature, statements)
        else:
            parts.insert(1, f"static {signature};")
            statements = list(map(_statement, statements))
            parts += [f"static {signature} {{", *(_traced(statements) if traced else statements), "}"]
        if kind == "entry":
            arguments = ", ".join(f"given[{i}]" for i in range(len(parameters)))
            block = (_BLOCK_WITH_BARRIERS if has_barriers else _BLOCK).format(name=name, arguments=arguments)
            parts.append(_LAUNCHER.format(name=name, shared=shared, block=block))
    return "\n".join(parts)


@functools.cache
def library(module, traced=False):
    """Unoptimised, since these long functions take far longer to optimise than a test takes to run."""
    return compiler.library(translate(module, traced), "-O0")

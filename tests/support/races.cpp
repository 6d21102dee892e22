// Finds races in a kernel that is run on the host, a block at a time, and between barriers a thread at a time.
//
// Two accesses conflict if different threads make them to the same bit, one of them writes, and no barrier lies between
// them. Blocks have no barrier in common. Atomic and volatile accesses are meant to meet, so two of those never conflict.

typedef unsigned u32;
typedef unsigned long long u64;

extern "C" void* calloc(unsigned long, unsigned long);
extern "C" void free(void*);

enum { WRITES = 1, DELIBERATE = 2, KINDS = 4 };

// The bits of one 32-bit word that have been accessed, by the kind of access.
struct Word {
    u32 block, phase, thread;  // of the latest access; blocks count from 1
    u32 by_earlier_blocks[KINDS], by_this_block[KINDS], by_earlier_threads[KINDS], by_this_thread[KINDS];
};

// An array among the launch's arguments, or the block's shared memory. No other memory can be seen by two threads.
struct Region {
    u64 first, size;
    Word* words;
};

struct Race {
    u64 region, offset, block, thread, writes;
};

static Region regions[32];
static int count;
static u32 block, phase;
static Race first_race;
static bool found;

static void watch(Region& region, u64 first, u64 size) {
    free(region.words);
    region = {first, size, (Word*)calloc(size / 4 + 2, sizeof(Word))};
}

// Region 0 is the shared memory.
extern "C" void begin_launch(const u64* firsts, const u64* sizes, int arrays) {
    for (int i = 0; i < 31; ++i) watch(regions[i + 1], i < arrays ? firsts[i] : 0, i < arrays ? sizes[i] : 0);
    count = arrays + 1, block = 0, found = false;
}

extern "C" void begin_block(u64 shared, u64 size) {
    watch(regions[0], shared, size);
    ++block;
}

extern "C" void barrier() { ++phase; }

extern "C" bool race_found(Race* race) { return *race = first_race, found; }

static bool conflicts(Word& word, u32 bits, int kind, u32 thread) {
    const bool new_block = word.block != block, new_phase = new_block || word.phase != phase;
    bool conflict = false;
    for (int other = 0; other < KINDS; ++other) {
        if (new_block) word.by_earlier_blocks[other] |= word.by_this_block[other], word.by_this_block[other] = 0;
        if (new_phase || word.thread != thread) {
            word.by_earlier_threads[other] = new_phase ? 0 : word.by_earlier_threads[other] | word.by_this_thread[other];
            word.by_this_thread[other] = 0;
        }
        const bool would = (kind | other) & WRITES && !(kind & other & DELIBERATE);
        conflict |= would && (word.by_earlier_blocks[other] | word.by_earlier_threads[other]) & bits;
    }
    word.block = block, word.phase = phase, word.thread = thread;
    word.by_this_block[kind] |= bits, word.by_this_thread[kind] |= bits;
    return conflict;
}

// `mask` narrows an access of four bytes to some of their bits.
extern "C" void note(u64 address, int size, int kind, u32 mask, u32 block_number, u32 thread) {
    for (int r = 0; r < count; ++r) {
        const u64 offset = address - regions[r].first;
        if (offset >= regions[r].size) continue;
        const u32 bits = size < 4 ? ((1u << 8 * size) - 1) << 8 * (offset % 4) : mask;
        for (u64 at = offset; at < offset + size && at < regions[r].size; at += 4) {
            if (!conflicts(regions[r].words[at / 4], bits, kind, thread) || found) continue;
            found = true, first_race = {(u64)r, at, block_number, thread, (u64)(kind & WRITES)};
        }
        return;
    }
}

// Large arrays. A GPU's driver reserves a kernel's stack for every thread that could be resident, whatever the launch.
// So there they go in a workspace, which the host allocates for the threads that it launches.

#if WORKSPACE

// The threads' elements are interleaved, so that a warp reads neighbouring addresses. Elements of 4, 8 and 16 bytes each
// have a part of their own, or one thread's array would lie on other threads' arrays of another type.
struct Workspace {
    char* free[3];  // where the arrays in use end
    int threads, thread;

    static INLINE Workspace at(char* memory) {
        constexpr int BYTES[3] = {WORKSPACE_BYTES};  // for each thread
        const i64 threads = gridDim.x * blockDim.x;
        return {{memory, memory + BYTES[0] * threads, memory + (BYTES[0] + BYTES[1]) * threads},
                (int)threads, (int)(blockIdx.x * blockDim.x + threadIdx.x)};
    }
};

template <class T> struct Interleaved {
    T* first;
    int threads;
    INLINE T& operator[](int i) const { return first[(i64)i * threads]; }
};

// Arrays must end in the reverse order of their making, as a function's variables do.
template <class T, int ROWS, int COLUMNS> struct Array {
    static constexpr int PART = sizeof(T) / 8;
    Workspace& room;
    T* first;

    INLINE explicit Array(Workspace& workspace) : room(workspace), first((T*)room.free[PART] + room.thread) { room.free[PART] += bytes(); }
    INLINE ~Array() { room.free[PART] -= bytes(); }
    Array(const Array&) = delete;
    INLINE i64 bytes() const { return (i64)sizeof(T) * ROWS * COLUMNS * room.threads; }
    INLINE Interleaved<T> operator[](int row) const { return {first + (i64)row * COLUMNS * room.threads, room.threads}; }
};

#else

struct Workspace {
    static INLINE Workspace at(char*) { return {}; }
};

template <class T, int ROWS, int COLUMNS> struct Array {
    typedef T Row[COLUMNS];
    Row rows[ROWS];

    INLINE explicit Array(Workspace&) {}
    INLINE Row& operator[](int row) { return rows[row]; }
    INLINE const Row& operator[](int row) const { return rows[row]; }
};

#endif

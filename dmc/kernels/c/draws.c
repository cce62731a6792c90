/* NumPy's uniform, normal and exponential numbers, with the generator's state kept in registers.
 *
 * NumPy draws the last two by the ziggurat method of Marsaglia and Tsang (2000). A 64-bit word
 * names a layer and a position in it, and 98 times in 100 the draw is just position * width. Only
 * that quick case is written here. Any other word is left in the stream for NumPy's own function.
 */
#include "draws.h"

/* Chris Doty-Humphrey's Small Fast Chaotic generator. NumPy's state begins with these words. */
typedef struct {
    uint64_t a, b, c, counter;
} Sfc64;

/* Without `volatile`, the compiler packs the four words into a vector, which is thrice as slow. */
INLINE Sfc64 load(const BitGenerator *bits) {
    const volatile uint64_t *words = bits->state;
    uint64_t a = words[0], b = words[1], c = words[2], counter = words[3];
    return (Sfc64){a, b, c, counter};
}

INLINE void store(BitGenerator *bits, Sfc64 s) {
    volatile uint64_t *words = bits->state;
    words[0] = s.a, words[1] = s.b, words[2] = s.c, words[3] = s.counter;
}

INLINE uint64_t peek(const Sfc64 *s) {
    return s->a + s->b + s->counter;
}

INLINE void advance(Sfc64 *s, uint64_t word) {
    s->a = s->b ^ (s->b >> 11);
    s->b = s->c * 9;
    s->c = (s->c << 24 | s->c >> 40) + word;
    s->counter++;
}

/* Where a word holds its layer and its position. A normal's sign counts as part of the layer, so
 * half of its widths are negative, and no branch depends on the sign. */
typedef struct {
    int layer_shift, layers, position_shift, position_bits;
} Fields;
static const Fields NORMAL_FIELDS = {0, 512, 9, 52}, EXPONENTIAL_FIELDS = {3, 256, 11, 53};

typedef struct {
    int64_t limit[512]; /* the positions below this are the quick case */
    double width[512];
    NumpyDraw numpy;
} Ziggurat;
static Ziggurat normal_ziggurat, exponential_ziggurat;

/* A bit generator that gives one chosen word, and notes whether more was asked of it. */
typedef struct {
    uint64_t word;
    int calls;
} Probe;

static uint64_t probe_word(void *state) {
    Probe *probe = state;
    return probe->calls++ ? 0 : probe->word;
}

static double probe_double(void *state) {
    /* Falling values make every rejection loop accept soon. */
    return 1.0 / ++((Probe *)state)->calls;
}

static bool is_quick(NumpyDraw numpy, Fields fields, int layer, int64_t position, double *value) {
    Probe probe = {
        (uint64_t)layer << fields.layer_shift | (uint64_t)position << fields.position_shift, 0};
    BitGenerator bits = {.state = &probe, .next_uint64 = probe_word, .next_double = probe_double};
    *value = numpy(&bits);
    return probe.calls == 1;
}

/* Read NumPy's tables off its answers: position 1 gives a width, and bisection finds a limit. */
static void learn(Ziggurat *ziggurat, Fields fields, NumpyDraw numpy) {
    ziggurat->numpy = numpy;
    for (int layer = 0; layer < fields.layers; layer++) {
        int64_t low = 0, high = (int64_t)1 << fields.position_bits;
        if (!is_quick(numpy, fields, layer, 1, &ziggurat->width[layer]))
            high = 0;
        while (low < high) {
            double value;
            int64_t middle = low + (high - low) / 2;
            if (is_quick(numpy, fields, layer, middle, &value))
                low = middle + 1;
            else
                high = middle;
        }
        ziggurat->limit[layer] = low;
    }
}

void learn_ziggurats(NumpyDraw normal, NumpyDraw exponential) {
    learn(&normal_ziggurat, NORMAL_FIELDS, normal);
    learn(&exponential_ziggurat, EXPONENTIAL_FIELDS, exponential);
}

INLINE void draw_ziggurat(BitGenerator *bits, const Ziggurat *ziggurat, Fields fields, bool moved,
                          double offset, double scale, double *out, const double *end) {
    Sfc64 state = load(bits);
#pragma GCC unroll 4
    for (; out < end; out++) {
        uint64_t word = peek(&state);
        uint64_t layer = word >> fields.layer_shift & (uint64_t)(fields.layers - 1);
        int64_t position = word >> fields.position_shift & ((1ull << fields.position_bits) - 1);
        double value;
        if (__builtin_expect(position < ziggurat->limit[layer], 1)) {
            advance(&state, word);
            value = (double)position * ziggurat->width[layer];
        } else {
            store(bits, state);
            value = ziggurat->numpy(bits);
            state = load(bits);
        }
        *out = moved ? offset + scale * value : value;
    }
    store(bits, state);
}

INLINE void draw_uniform(BitGenerator *bits, bool moved, double offset, double scale, double *out,
                         const double *end) {
    Sfc64 state = load(bits);
#pragma GCC unroll 4
    for (; out < end; out++) {
        uint64_t word = peek(&state);
        advance(&state, word);
        double value = (double)(int64_t)(word >> 11) * 0x1p-53;
        *out = moved ? offset + scale * value : value;
    }
    store(bits, state);
}

INLINE void draw_law(BitGenerator *bits, Law law, bool moved, double offset, double scale,
                     double *out, const double *end) {
    if (law == UNIFORM)
        draw_uniform(bits, moved, offset, scale, out, end);
    else if (law == EXPONENTIAL)
        draw_ziggurat(bits, &exponential_ziggurat, EXPONENTIAL_FIELDS, moved, offset, scale, out,
                      end);
    else
        draw_ziggurat(bits, &normal_ziggurat, NORMAL_FIELDS, moved, offset, scale, out, end);
}

INLINE void fill_body(BitGenerator *bits, Law law, double offset, double scale, double *out,
                      Py_ssize_t n) {
    /* Adding -0.0 changes no number, whereas adding 0.0 changes -0.0. */
    if (scale == 1 && offset == 0 && signbit(offset))
        draw_law(bits, law, false, offset, scale, out, out + n);
    else
        draw_law(bits, law, true, offset, scale, out, out + n);
}
FOR_EACH_PROCESSOR(fill,
                   (BitGenerator * bits, Law law, double offset, double scale, double *out,
                    Py_ssize_t n),
                   (bits, law, offset, scale, out, n))

void draw(BitGenerator *bits, Law law, double offset, double scale, double *out, Py_ssize_t n) {
    fill(bits, law, offset, scale, out, n);
    if (law == LOGNORMAL)
        for (Py_ssize_t i = 0; i < n; i++)
            out[i] = exp(out[i]);
}

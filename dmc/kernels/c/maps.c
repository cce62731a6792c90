/* Moving points through a mixture of learned maps. maps.py says what the loop does. */
#include "loops.h"

#define BINS 128
#define CHUNK 256
#define LANES 8

INLINE double inside(double u) {
    u = u > 1e-300 ? u : 1e-300;
    return SMALLER(u, 1 - 0x1p-53);
}

/* Maps whose shares of the points lie between `bounds`. The last is flat, and has no weight. */
typedef struct {
    const int64_t *axes;
    const double *edges, *bounds, *weights;
    Py_ssize_t n_axes, n_maps;
} Mixture;

INLINE const double *cuts_of(const Mixture *mixture, Py_ssize_t map, Py_ssize_t j) {
    return mixture->edges + (map * mixture->n_axes + j) * (BINS + 1);
}

/* Choose each point's map by its coordinate in `row`, and make that uniform again. */
INLINE void choose(const Mixture *mixture, double *restrict row, int n, int64_t *restrict choice) {
    double start[CHUNK], end[CHUNK];
    for (int i = 0; i < n; i++)
        choice[i] = 0, start[i] = 0, end[i] = mixture->bounds[1];
    for (Py_ssize_t map = 1; map <= mixture->n_maps; map++) {
        double low = mixture->bounds[map], high = mixture->bounds[map + 1];
        for (int i = 0; i < n; i++) {
            bool is_past = row[i] >= low;
            choice[i] += is_past;
            start[i] = is_past ? low : start[i];
            end[i] = is_past ? high : end[i];
        }
    }
    for (int i = 0; i < n; i++)
        row[i] = inside((row[i] - start[i]) / (end[i] - start[i]));
}

/* Move each point through its own map along axis j, and multiply `stretch` by that map's. */
INLINE void move(const Mixture *mixture, Py_ssize_t j, double *restrict row, int n,
                 const int64_t *restrict choice, double *restrict stretch) {
    const double *cuts = cuts_of(mixture, 0, j);
    const int64_t pitch = mixture->n_axes * (BINS + 1);
    for (int i = 0; i < n; i++) {
        double scaled = row[i] * BINS;
        int bin = (int)scaled & (BINS - 1); /* The mask keeps any input within the table. */
        const double *cut = cuts + choice[i] * pitch + bin;
        double width = cut[1] - cut[0];
        row[i] = (scaled - bin) * width + cut[0];
        stretch[i] *= width * BINS;
    }
    for (int i = 0; i < n; i++)
        row[i] = inside(row[i]);
}

INLINE int64_t bits_of(const double *number) {
    int64_t bits;
    memcpy(&bits, number, sizeof bits);
    return bits;
}

/* Multiply `stretch` by a map's at the listed points, whose number is a multiple of LANES.
 *
 * Several searches advance side by side and without branches, so that none waits for its loads.
 * Numbers that are not negative are in the order of their bits, which are quicker to compare. */
INLINE void look_up(const double *cuts, const double *row, const int *listed, int n,
                    double *restrict stretch) {
    for (int k = 0; k < n; k += LANES) {
        const double *cut[LANES];
        double u[LANES];
        for (int lane = 0; lane < LANES; lane++)
            cut[lane] = cuts, u[lane] = row[listed[k + lane]];
#pragma GCC unroll 7
        for (int step = BINS / 2; step; step /= 2)
#pragma GCC unroll 8
            for (int lane = 0; lane < LANES; lane++)
                cut[lane] += (bits_of(cut[lane] + step) <= bits_of(u + lane)) * step;
        for (int lane = 0; lane < LANES; lane++)
            stretch[k + lane] *= (cut[lane][1] - cut[lane][0]) * BINS;
    }
}

/* Do the work for n points, at most CHUNK, whose rows lie `pitch` apart. */
INLINE void mix_chunk_body(const Mixture *mixture, double *unit, Py_ssize_t pitch, int n,
                           double *restrict density) {
    int64_t choice[CHUNK];
    double stretch[CHUNK], own[CHUNK], found[CHUNK];
    int others[CHUNK + LANES];
    for (int i = 0; i < n; i++)
        choice[i] = mixture->n_maps, own[i] = 1, density[i] = 0;
    if (mixture->bounds) {
        choose(mixture, unit, n, choice);
        for (Py_ssize_t j = 0; j < mixture->n_axes; j++)
            move(mixture, j, unit + mixture->axes[j] * pitch, n, choice, own);
    }
    for (Py_ssize_t map = 0; map < mixture->n_maps; map++) {
        int count = 0;
        for (int i = 0; i < n; i++) {
            others[count] = i;
            count += choice[i] != map;
        }
        memset(others + count, 0, LANES * sizeof *others);
        for (int k = 0; k < CHUNK; k++)
            found[k] = 1;
        for (Py_ssize_t j = 0; j < mixture->n_axes; j++)
            look_up(cuts_of(mixture, map, j), unit + mixture->axes[j] * pitch, others,
                    (count + LANES - 1) / LANES * LANES, found);
        memcpy(stretch, own, n * sizeof *own);
        for (int k = 0; k < count; k++)
            stretch[others[k]] = found[k];
        double weight = mixture->weights[map];
        for (int i = 0; i < n; i++)
            density[i] += weight * (1 / (stretch[i] > 1e-300 ? stretch[i] : 1e-300));
    }
}
FOR_EACH_PROCESSOR(mix_chunk,
                   (const Mixture *mixture, double *unit, Py_ssize_t pitch, int n, double *density),
                   (mixture, unit, pitch, n, density))

enum { UNIT, AXES, EDGES, WEIGHTS, BOUNDS, DENSITY, ARRAYS };

static bool fits(const Py_buffer *views) {
    const Py_buffer *unit = views + UNIT, *axes = views + AXES;
    Py_ssize_t n_maps = views[WEIGHTS].len / 8;
    if (unit->ndim != 2 || !unit->shape[0] || views[DENSITY].len / 8 != unit->shape[1] ||
        views[EDGES].len != (n_maps + 1) * axes->len * (BINS + 1) ||
        (views[BOUNDS].len && views[BOUNDS].len / 8 != n_maps + 2))
        return false;
    for (Py_ssize_t j = 0; j < axes->len / 8; j++)
        if (((uint64_t *)axes->buf)[j] >= (uint64_t)unit->shape[0])
            return false;
    return true;
}

static void mix_all(const Py_buffer *views) {
    const Mixture mixture = {
        .axes = views[AXES].buf,
        .edges = views[EDGES].buf,
        .bounds = views[BOUNDS].len ? views[BOUNDS].buf : NULL,
        .weights = views[WEIGHTS].buf,
        .n_axes = views[AXES].len / 8,
        .n_maps = views[WEIGHTS].len / 8,
    };
    PyThreadState *thread = PyEval_SaveThread();
    for (Py_ssize_t from = 0, n = views[UNIT].shape[1]; from < n; from += CHUNK)
        mix_chunk(&mixture, (double *)views[UNIT].buf + from, n, SMALLER(CHUNK, n - from),
                  (double *)views[DENSITY].buf + from);
    PyEval_RestoreThread(thread);
}

static PyObject *mix_points(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *a[ARRAYS];
    if (!PyArg_ParseTuple(args, "OOOOOO", a, a + 1, a + 2, a + 3, a + 4, a + 5))
        return NULL;
    Py_buffer views[ARRAYS] = {{0}};
    bool borrowed = true;
    for (int i = 0; i < ARRAYS && borrowed; i++)
        borrowed = borrow(a[i], views + i, i == AXES ? "lq" : "d", i == UNIT || i == DENSITY);
    if (borrowed && fits(views))
        mix_all(views);
    else if (borrowed)
        PyErr_SetString(PyExc_ValueError, "The map does not fit the points.");
    for (int i = 0; i < ARRAYS; i++)
        PyBuffer_Release(views + i);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

PyMethodDef map_functions[] = {
    {"mix_points", mix_points, METH_VARARGS,
     "mix_points(unit, axes, edges, weights, bounds, density)\n\n"
     "Move each point through one of the maps, and set density to the weighted sum of theirs."},
    {0},
};

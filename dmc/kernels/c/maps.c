/* Moving points through a learned map. maps.py says what the loop does. */
#include "loops.h"

#define BINS 128
#define CHUNK 512

INLINE double inside(double u) {
    u = u > 1e-300 ? u : 1e-300;
    return SMALLER(u, 1 - 0x1p-53);
}

/* The bin that holds u, found without a branch that the processor could mispredict. */
INLINE int bin_of(const double *cuts, double u) {
    int bin = 0;
    for (int step = BINS / 2; step; step /= 2)
        bin += step * (cuts[bin + step] <= u);
    return bin;
}

/* Move n points, at most CHUNK, whose rows lie `pitch` apart. */
static void move_chunk(double *unit, Py_ssize_t pitch, int n, const int64_t *axes,
                       const double *edges, Py_ssize_t n_axes, double share, double *stretch) {
    int moving[CHUNK], staying[CHUNK], n_moving = 0, n_staying = 0;
    const double start[2] = {0, share}, length[2] = {share, 1 - share};
    for (int i = 0; i < n; i++) {
        int stays = unit[i] >= share;
        moving[n_moving] = staying[n_staying] = i;
        n_moving += !stays;
        n_staying += stays;
        unit[i] = inside((unit[i] - start[stays]) / length[stays]);
        stretch[i] = 1;
    }
    for (Py_ssize_t j = 0; j < n_axes; j++) {
        double *row = unit + axes[j] * pitch;
        const double *cuts = edges + j * (BINS + 1);
        for (int k = 0; k < n_moving; k++) {
            int i = moving[k];
            double scaled = row[i] * BINS;
            int bin = (int)scaled & (BINS - 1); /* The mask keeps any input within the table. */
            double width = cuts[bin + 1] - cuts[bin];
            row[i] = inside((scaled - bin) * width + cuts[bin]);
            stretch[i] *= width * BINS;
        }
        for (int k = 0; k < n_staying; k++) {
            int i = staying[k], bin = bin_of(cuts, row[i]);
            row[i] = inside(row[i]);
            stretch[i] *= (cuts[bin + 1] - cuts[bin]) * BINS;
        }
    }
}

static bool fits(const Py_buffer *unit, const Py_buffer *axes, const Py_buffer *edges,
                 const Py_buffer *stretch) {
    if (unit->ndim != 2 || !unit->shape[0] || stretch->len / 8 != unit->shape[1] ||
        edges->len != axes->len * (BINS + 1))
        return false;
    for (Py_ssize_t j = 0; j < axes->len / 8; j++)
        if (((uint64_t *)axes->buf)[j] >= (uint64_t)unit->shape[0])
            return false;
    return true;
}

static PyObject *move_points(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[4];
    double share;
    if (!PyArg_ParseTuple(args, "OOOdO", arrays, arrays + 1, arrays + 2, &share, arrays + 3))
        return NULL;
    Py_buffer unit = {0}, axes = {0}, edges = {0}, stretch = {0};
    if (borrow(arrays[0], &unit, "d", true) && borrow(arrays[1], &axes, "lq", false) &&
        borrow(arrays[2], &edges, "d", false) && borrow(arrays[3], &stretch, "d", true)) {
        if (fits(&unit, &axes, &edges, &stretch)) {
            PyThreadState *thread = PyEval_SaveThread();
            for (Py_ssize_t from = 0, n = unit.shape[1]; from < n; from += CHUNK)
                move_chunk((double *)unit.buf + from, n, SMALLER(CHUNK, n - from), axes.buf,
                           edges.buf, axes.len / 8, share, (double *)stretch.buf + from);
            PyEval_RestoreThread(thread);
        } else
            PyErr_SetString(PyExc_ValueError, "The map does not fit the points.");
    }
    PyBuffer_Release(&unit);
    PyBuffer_Release(&axes);
    PyBuffer_Release(&edges);
    PyBuffer_Release(&stretch);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

PyMethodDef map_functions[] = {
    {"move_points", move_points, METH_VARARGS,
     "move_points(unit, axes, edges, share, stretch)\n\n"
     "Move a share of the points through the map, and set stretch to the inverse of its density."},
    {0},
};

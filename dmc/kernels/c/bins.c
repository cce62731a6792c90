/* One output's samples, counted into bins or picked out beyond a mark. See bins.py. */
#include "table.h"

/* A bin is crowded if it takes CROWD of the first TRIAL samples. That only decides the speed. */
enum { TRIAL = 256, CROWD = 8, WORD = 64 };

typedef double Numbers __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t Masks __attribute__((vector_size(32)));

typedef struct {
    const double *edges;
    Py_ssize_t n_edges;
    int64_t *counts;
    double *least, *greatest;
    Py_ssize_t n_crowded, crowded[TRIAL / CROWD];
} Bins;

/* A bit for each of WORD numbers, which is set if the number lies from `low` to `high`. */
INLINE uint64_t within(const double *x, double low, double high) {
    Masks bits = {0};
#pragma GCC unroll 16
    for (int i = 0; i < WORD; i += 4) {
        Numbers four = *(const Numbers *)(x + i);
        bits |= (Masks)((four >= low) & (four <= high)) & (Masks){1, 2, 4, 8} << i;
    }
    return bits[0] | bits[1] | bits[2] | bits[3];
}

/* Find the bins by bisection, one step for all the numbers at a time, so that no load waits. */
INLINE void search(Bins *bins, const double *x, Py_ssize_t n, bool is_trial) {
    Py_ssize_t places[TRIAL + TILE];
    memset(places, 0, (size_t)n * sizeof *places);
    for (Py_ssize_t left = bins->n_edges + 1, half; (half = left / 2); left -= half)
        for (Py_ssize_t i = 0; i < n; i++)
            places[i] += half & -(Py_ssize_t)(bins->edges[places[i] + half - 1] <= x[i]);
    for (Py_ssize_t i = 0; i < n; i++) {
        Py_ssize_t bin = places[i];
        double value = x[i] + 0.0; /* This drops the sign of a zero. */
        bins->least[bin] = SMALLER(value, bins->least[bin]);
        bins->greatest[bin] = value > bins->greatest[bin] ? value : bins->greatest[bin];
        if (++bins->counts[bin] == CROWD && is_trial)
            bins->crowded[bins->n_crowded++] = bin;
    }
}

/* Most samples lie between the bounds that a crowded bin has so far, and need only be counted. */
INLINE void count_body(const Table *table, Bins *bins) {
    double spare[TILE], rest[TRIAL + TILE];
    Py_ssize_t n_rest = 0, row = SMALLER(TRIAL, table->rows);
    search(bins, doubles(table, 0, 0, table->row_step, row, spare), row, true);
    for (; row < table->rows; row += TILE) {
        Py_ssize_t i = 0, n = SMALLER(TILE, table->rows - row);
        const double *x = doubles(table, row, 0, table->row_step, n, spare);
        for (; i + WORD <= n; i += WORD) {
            uint64_t left = ~0ULL;
            for (Py_ssize_t j = 0; j < bins->n_crowded; j++) {
                Py_ssize_t bin = bins->crowded[j];
                uint64_t bits = within(x + i, bins->least[bin], bins->greatest[bin]);
                bins->counts[bin] += __builtin_popcountll(bits);
                left &= ~bits;
            }
            for (; left; left &= left - 1)
                rest[n_rest++] = x[i + __builtin_ctzll(left)];
        }
        while (i < n)
            rest[n_rest++] = x[i++];
        if (n_rest >= TRIAL || row + n == table->rows) {
            search(bins, rest, n_rest, false);
            n_rest = 0;
        }
    }
}
FOR_EACH_PROCESSOR(count, (const Table *table, Bins *bins), (table, bins))

INLINE void pick_body(const Table *table, double mark, double **out) {
    double spare[TILE], low = nextafter(mark, INFINITY), *next = *out;
    for (Py_ssize_t row = 0; row < table->rows; row += TILE) {
        Py_ssize_t i = 0, n = SMALLER(TILE, table->rows - row);
        const double *x = doubles(table, row, 0, table->row_step, n, spare);
        for (; i + WORD <= n; i += WORD)
            for (uint64_t bits = within(x + i, low, INFINITY); bits; bits &= bits - 1)
                *next++ = x[i + __builtin_ctzll(bits)] - mark;
        for (; i < n; i++)
            if (x[i] >= low)
                *next++ = x[i] - mark;
    }
    *out = next;
}
FOR_EACH_PROCESSOR(pick, (const Table *table, double mark, double **out), (table, mark, out))

static PyObject *count_in_bins(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[4];
    Py_buffer view, edges = {0}, counts = {0}, bounds = {0};
    Table table;
    if (!PyArg_ParseTuple(args, "OOOO", arrays, arrays + 1, arrays + 2, arrays + 3) ||
        !read_table(arrays[0], &view, &table))
        return NULL;
    if (borrow(arrays[1], &edges, "d", false) && borrow(arrays[2], &counts, "lq", true) &&
        borrow(arrays[3], &bounds, "d", true)) {
        Py_ssize_t n = edges.len / 8 + 1;
        if (counts.len / 8 == n && bounds.len / 8 == 2 * n) {
            Bins bins = {edges.buf, n - 1, counts.buf, bounds.buf, (double *)bounds.buf + n,
                         0,         {0}};
            PyThreadState *thread = PyEval_SaveThread();
            for (Py_ssize_t j = 0; j < n; j++)
                bins.counts[j] = 0, bins.least[j] = INFINITY, bins.greatest[j] = -INFINITY;
            count(&table, &bins);
            PyEval_RestoreThread(thread);
        } else
            PyErr_SetString(PyExc_ValueError, "The bins do not fit the edges.");
    }
    PyBuffer_Release(&view);
    PyBuffer_Release(&edges);
    PyBuffer_Release(&counts);
    PyBuffer_Release(&bounds);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *excesses(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *samples, *array;
    double mark, *end = NULL;
    Py_buffer view, out = {0};
    Table table;
    if (!PyArg_ParseTuple(args, "OdO", &samples, &mark, &array) ||
        !read_table(samples, &view, &table))
        return NULL;
    if (borrow(array, &out, "d", true)) {
        if (out.len / 8 >= table.rows) {
            end = out.buf;
            PyThreadState *thread = PyEval_SaveThread();
            pick(&table, mark, &end);
            PyEval_RestoreThread(thread);
        } else
            PyErr_SetString(PyExc_ValueError, "The samples do not fit the result.");
    }
    PyObject *found = end ? PyLong_FromSsize_t(end - (double *)out.buf) : NULL;
    PyBuffer_Release(&view);
    PyBuffer_Release(&out);
    return found;
}

PyMethodDef bin_functions[] = {
    {"count_in_bins", count_in_bins, METH_VARARGS,
     "count_in_bins(samples, edges, counts, bounds)\n\n"
     "Fill in each bin's count, and its least and greatest sample as the two rows of bounds."},
    {"excesses", excesses, METH_VARARGS,
     "excesses(samples, mark, out)\n\n"
     "Start out with the amounts by which samples exceed a finite mark, and say how many do."},
    {0},
};

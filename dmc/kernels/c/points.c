/* Shifted Sobol' and lattice points, from integers to the centres of cells in one pass. */
#include "loops.h"

#define ONE 0x3FF0000000000000ull /* the bits of 1.0 */
#define HALF_CELL 0x1p-53

INLINE double as_double(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* A Sobol' shift carries the exponent of 1.0, so the shifted point is a double in [1, 2). */
INLINE double sobol_centre(uint64_t point, uint64_t shift) {
    return as_double(point ^ shift) - (1 - HALF_CELL);
}

/* The tent map reflects the upper half of the circle, which flipping all bits does exactly. */
INLINE double lattice_centre(uint64_t point, uint64_t shift) {
    uint64_t sum = point + shift, folded = sum ^ (0 - (sum >> 63));
    return as_double(folded >> 11 | ONE) - (1 - HALF_CELL);
}

INLINE void shift_row_body(bool lattice, const uint64_t *points, uint64_t shift, double *out,
                           Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++)
        out[i] = lattice ? lattice_centre(points[i], shift) : sobol_centre(points[i], shift);
}
FOR_EACH_PROCESSOR(shift_row,
                   (bool lattice, const uint64_t *points, uint64_t shift, double *out,
                    Py_ssize_t n),
                   (lattice, points, shift, out, n))

static bool fits(const Py_buffer *head, Py_ssize_t from, const Py_buffer *shifts,
                 const Py_buffer *out, Py_ssize_t to, Py_ssize_t n) {
    return head->ndim == 2 && shifts->ndim == 2 && out->ndim == 3 &&
           head->shape[0] == out->shape[0] && shifts->shape[0] == out->shape[0] &&
           shifts->shape[1] == out->shape[1] && from >= 0 && to >= 0 && n >= 0 &&
           n <= head->shape[1] - from && n <= out->shape[2] - to;
}

static PyObject *shift_points(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *arrays[3];
    Py_ssize_t from, to, n;
    int lattice;
    if (!PyArg_ParseTuple(args, "pOnOOnn", &lattice, arrays, &from, arrays + 1, arrays + 2, &to,
                          &n))
        return NULL;
    Py_buffer head = {0}, shifts = {0}, out = {0};
    if (borrow(arrays[0], &head, "LQ", false) && borrow(arrays[1], &shifts, "LQ", false) &&
        borrow(arrays[2], &out, "d", true)) {
        if (fits(&head, from, &shifts, &out, to, n)) {
            PyThreadState *thread = PyEval_SaveThread();
            for (Py_ssize_t row = 0; row < shifts.len / 8; row++)
                shift_row(lattice, (uint64_t *)head.buf + row / out.shape[1] * head.shape[1] + from,
                          ((uint64_t *)shifts.buf)[row],
                          (double *)out.buf + row * out.shape[2] + to, n);
            PyEval_RestoreThread(thread);
        } else
            PyErr_SetString(PyExc_ValueError, "The shapes of the points do not fit.");
    }
    PyBuffer_Release(&head);
    PyBuffer_Release(&shifts);
    PyBuffer_Release(&out);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

PyMethodDef point_functions[] = {
    {"shift_points", shift_points, METH_VARARGS,
     "shift_points(lattice, head, start, shifts, out, place, n)\n\n"
     "Set out[j, s, place:place + n] to the points head[j, start:start + n] under shifts[j, s]."},
    {0},
};

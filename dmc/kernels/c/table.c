#include "table.h"

#define FORMATS "dfbBhHiIlLqQ?"
#define CONVERT(letter, type, value)                                                               \
    case letter:                                                                                   \
        if (step == sizeof(type))                                                                  \
            for (Py_ssize_t i = 0; i < n; i++)                                                     \
                spare[i] = (double)(((const type *)from)[i] value);                                \
        else                                                                                       \
            _Pragma("GCC unroll 4") for (Py_ssize_t i = 0; i < n; i++) spare[i] =                  \
                (double)(*(const type *)(from + i * step) value);                                  \
        break;

INLINE void convert_body(char format, const char *from, Py_ssize_t step, Py_ssize_t n,
                         double *restrict spare) {
    switch (format) {
        CONVERT('d', double, )
        CONVERT('f', float, )
        CONVERT('b', signed char, )
        CONVERT('B', unsigned char, )
        CONVERT('h', short, )
        CONVERT('H', unsigned short, )
        CONVERT('i', int, )
        CONVERT('I', unsigned, )
        CONVERT('l', long, )
        CONVERT('L', unsigned long, )
        CONVERT('q', long long, )
        CONVERT('Q', unsigned long long, )
        CONVERT('?', unsigned char, != 0)
    }
}
FOR_EACH_PROCESSOR(convert,
                   (char format, const char *from, Py_ssize_t step, Py_ssize_t n, double *spare),
                   (format, from, step, n, spare))

void to_doubles(char format, const char *from, Py_ssize_t step, Py_ssize_t n, double *out) {
    convert(format, from, step, n, out);
}

/* NumPy gives an unaligned or byte-swapped array a longer format, so those are refused. */
bool read_table(PyObject *samples, Py_buffer *view, Table *table) {
    if (PyObject_GetBuffer(samples, view, PyBUF_RECORDS_RO) < 0)
        return false;
    bool flat = view->ndim == 1;
    if ((flat || view->ndim == 2) && view->len > 0 && strlen(view->format) == 1 &&
        strchr(FORMATS, view->format[0])) {
        *table = (Table){.start = view->buf,
                         .rows = view->shape[0],
                         .columns = flat ? 1 : view->shape[1],
                         .row_step = view->strides[0],
                         .column_step = flat ? 0 : view->strides[1],

                         .format = view->format[0]};
        return true;
    }
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "The loop needs an aligned (n,) or (n, k) array of numbers.");
    return false;
}

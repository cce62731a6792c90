/* An (n,) or (n, k) array of any real type and layout, read as doubles without a copy of it. */
#ifndef DMC_TABLE_H
#define DMC_TABLE_H

#include "loops.h"

#define TILE 1024 /* the most numbers that are converted at a time; a multiple of 16 */

typedef struct {
    const char *start;
    Py_ssize_t rows, columns, row_step, column_step; /* The steps are in bytes. */
    char format;
} Table;

/* Borrow an array's memory and describe it. On failure, set an exception and return false. */
bool read_table(PyObject *samples, Py_buffer *view, Table *table);

/* Copy n numbers of this buffer format, `step` bytes apart, into doubles. */
void to_doubles(char format, const char *from, Py_ssize_t step, Py_ssize_t n, double *out);

/* n numbers from a cell on, as contiguous doubles: where they lie if possible, else in `spare`. */
INLINE const double *doubles(const Table *table, Py_ssize_t row, Py_ssize_t column, Py_ssize_t step,
                             Py_ssize_t n, double *spare) {
    const char *from = table->start + row * table->row_step + column * table->column_step;
    if (table->format == 'd' && step == sizeof(double))
        return (const double *)from;
    to_doubles(table->format, from, step, n, spare);
    return spare;
}

#endif

/* One pass over a table, which averages powers of each column in the order of NumPy's einsum. */
#ifndef DMC_SUMS_H
#define DMC_SUMS_H

#include "table.h"

#define PANEL 128 /* the most columns that are summed side by side */

/* A pass sums powers of a term y: RAW the first four of x, SHIFT the first of x - origin, CENTRED
 * the second to fourth of x - origin - shift, and SCALED those of the same over a unit.
 * LESS_ZERO is RAW less an origin of 0: without wide vectors, GCC's code for RAW is five times
 * slower than that. */
typedef enum { RAW, LESS_ZERO, SHIFT, CENTRED, SCALED } Pass;

/* The rows of the result, each with a number for every column. */
typedef struct {
    double *origin, *shift, *unit, *sums[4];
} Result;

/* Leave the mean powers of n columns in the result. A lone column is added in runs of `run` rows.
 */
void average_powers(Pass pass, const Table *table, Py_ssize_t run, Py_ssize_t column, Py_ssize_t n,
                    const Result *result);

#endif

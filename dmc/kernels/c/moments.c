/* The moments of each column: one pass about zero, or two about the mean. See powers.py. */
#include "sums.h"

#define LEAST_SIDE_BY_SIDE 8

/* The columns to take together: two if they are best read downwards, and otherwise a panel. */
static Py_ssize_t panel_width(const Table *table) {
    bool downwards =
        table->columns < LEAST_SIDE_BY_SIDE || llabs(table->row_step) < llabs(table->column_step);
    return downwards && table->rows > table->columns ? 2 : PANEL;
}

/* Each panel gets its second pass straight after its first, while it is still in the cache. */
static void centre(const Table *table, Py_ssize_t run, const Result *result) {
    to_doubles(table->format, table->start, table->column_step, table->columns, result->origin);
    for (Py_ssize_t column = 0, n; column < table->columns; column += n) {
        n = SMALLER(panel_width(table), table->columns - column);
        average_powers(SHIFT, table, run, column, n, result);
        memcpy(result->shift + column, result->sums[0] + column, (size_t)n * sizeof(double));
        average_powers(CENTRED, table, run, column, n, result);
    }
}

/* Set the unit of n columns to the largest deviation, or to 1 for a constant. */
static void find_units(const Table *table, Py_ssize_t column, Py_ssize_t n, const Result *result) {
    double spare[TILE], *unit = result->unit + column;
    const double *origin = result->origin + column, *shift = result->shift + column;
    memset(unit, 0, (size_t)n * sizeof(double));
    for (Py_ssize_t row = 0; n > 2 && row < table->rows; row++) {
        const double *x = doubles(table, row, column, table->column_step, n, spare);
        for (Py_ssize_t j = 0; j < n; j++) {
            double size = fabs(x[j] - origin[j] - shift[j]);
            unit[j] = size > unit[j] ? size : unit[j];
        }
    }
    for (Py_ssize_t j = 0; n <= 2 && j < n; j++)
        for (Py_ssize_t row = 0; row < table->rows; row += TILE) {
            Py_ssize_t count = SMALLER(TILE, table->rows - row);
            const double *x = doubles(table, row, column + j, table->row_step, count, spare);
            double largest = unit[j];
            for (Py_ssize_t i = 0; i < count; i++) {
                double size = fabs(x[i] - origin[j] - shift[j]);
                largest = size > largest ? size : largest;
            }
            unit[j] = largest;
        }
    for (Py_ssize_t j = 0; j < n; j++)
        unit[j] += unit[j] == 0;
}

static void rescale(const Table *table, Py_ssize_t run, const Result *result) {
    for (Py_ssize_t column = 0, n; column < table->columns; column += n) {
        n = SMALLER(panel_width(table), table->columns - column);
        find_units(table, column, n, result);
        average_powers(SCALED, table, run, column, n, result);
    }
}

static PyObject *raw_powers(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *samples;
    Py_ssize_t run;
    Py_buffer view;
    Table table;
    if (!PyArg_ParseTuple(args, "On", &samples, &run) || !read_table(samples, &view, &table))
        return NULL;
    double zero = 0, means[4];
    Result result = {&zero, &zero, &zero, {means, means + 1, means + 2, means + 3}};
    PyThreadState *thread = PyEval_SaveThread();
    average_powers(wide_vectors ? RAW : LESS_ZERO, &table, run, 0, 1, &result);
    PyEval_RestoreThread(thread);
    PyBuffer_Release(&view);
    return Py_BuildValue("dddd", means[0], means[1], means[2], means[3]);
}

/* Centre the columns, and rescale all of them if any mean square lies outside the safe range. */
static void centre_safely(const Table *table, Py_ssize_t run, double low, double high,
                          const Result *result) {
    bool safe = true;
    centre(table, run, result);
    for (Py_ssize_t j = 0; j < table->columns; j++) {
        safe &= result->sums[1][j] > low && result->sums[1][j] < high;
        result->unit[j] = 1;
    }
    if (!safe)
        rescale(table, run, result);
}

/* Leave the mean, spread, skewness and kurtosis in the rows of the origin, unit and last sums. */
static void standardise(Py_ssize_t columns, const Result *result) {
    for (Py_ssize_t j = 0; j < columns; j++) {
        double second = result->sums[1][j], root = sqrt(second), constant = second == 0;
        result->origin[j] += result->shift[j];
        result->unit[j] *= root;
        result->sums[2][j] /= second * root + constant;
        result->sums[3][j] /= second * second + constant;
    }
}

static PyObject *central_moments(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *samples, *out;
    Py_ssize_t run;
    double low, high;
    Py_buffer view, rows;
    Table table;
    if (!PyArg_ParseTuple(args, "On(dd)O", &samples, &run, &low, &high, &out) ||
        !read_table(samples, &view, &table))
        return NULL;
    if (borrow(out, &rows, "d", true)) {
        double *at = rows.buf;
        Py_ssize_t k = table.columns;
        if (rows.len / 8 == 7 * k) {
            Result result = {
                at, at + 5 * k, at + k, {at + 6 * k, at + 4 * k, at + 2 * k, at + 3 * k}};
            PyThreadState *thread = PyEval_SaveThread();
            centre_safely(&table, run, low, high, &result);
            standardise(k, &result);
            PyEval_RestoreThread(thread);
        } else
            PyErr_SetString(PyExc_ValueError, "The result needs seven numbers for each column.");
        PyBuffer_Release(&rows);
    }
    PyBuffer_Release(&view);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

PyMethodDef moment_functions[] = {
    {"raw_powers", raw_powers, METH_VARARGS,
     "raw_powers(samples, run)\n\nThe means of the first four powers of one column."},
    {"central_moments", central_moments, METH_VARARGS,
     "central_moments(samples, run, safe_squares, out)\n\n"
     "Fill the rows of out with the mean, spread, skewness and kurtosis of each column. Its last\n"
     "three rows are working space."},
    {0},
};

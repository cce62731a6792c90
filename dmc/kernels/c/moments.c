/* Sums of the first four powers of each column, added in the order of np.einsum("i...->...").
 *
 * On contiguous doubles, einsum keeps two lanes, for the even and the odd rows. To a lane it adds
 * (x0 + x2) + (x4 + x6) of every eight rows, and then the last few rows one by one. That is the
 * order for a tall array, except that a lone column is cut into runs, whose sums are then added. An
 * array with no more rows than columns is added row by row.
 */
#include "loops.h"

#define TILE 1024 /* the numbers converted at a time; a multiple of 16 */
#define PANEL 128 /* the columns that are summed side by side */
#define LEAST_SIDE_BY_SIDE 8

typedef struct {
    const char *start;
    Py_ssize_t rows, columns, row_step, column_step; /* the steps are in bytes */
    Py_ssize_t run;
    char format;
} Table;

/* A pass sums powers of a term y: RAW the first four of x, SHIFT the first of x - origin, CENTRED
 * the second to fourth of x - origin - shift, and SCALED those of the same over a unit. */
typedef enum { RAW, SHIFT, CENTRED, SCALED } Pass;
#define TERM(pass, x, origin, shift, unit)                                                         \
    ((pass) == RAW       ? (x)                                                                     \
     : (pass) == SHIFT   ? (x) - (origin)                                                          \
     : (pass) == CENTRED ? (x) - (origin) - (shift)                                                \
                         : ((x) - (origin) - (shift)) / (unit))
#define FOR_POWERS(p) _Pragma("GCC unroll 4") for (int p = 0; p < 4; p++)
#define IS_WANTED(pass, p) ((pass) == RAW || ((pass) == SHIFT) == ((p) == 0))

/* The rows of the result, each with a number for every column. */
typedef struct {
    double *origin, *shift, *unit, *sums[4];
} Result;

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

/* n numbers from a cell on, as contiguous doubles: where they lie if possible, else in `spare`. */
INLINE const double *doubles(const Table *table, Py_ssize_t row, Py_ssize_t column, Py_ssize_t step,
                             Py_ssize_t n, double *spare) {
    const char *from = table->start + row * table->row_step + column * table->column_step;
    if (table->format == 'd' && step == sizeof(double))
        return (const double *)from;
    convert(table->format, from, step, n, spare);
    return spare;
}

typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef double Quad __attribute__((vector_size(32)));

/* Add `groups` groups of eight rows, one or two, which a vector's two halves work on at once. */
INLINE void add_groups(Pass pass, const double *x, int groups, double origin, double shift,
                       double unit, Pair *lanes) {
    Quad y[4], power[4];
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        Pair first = ((const Pair *)x)[i], second = ((const Pair *)x)[i + 4 * (groups - 1)];
        Quad both = {first[0], first[1], second[0], second[1]};
        power[i] = y[i] = TERM(pass, both, origin, shift, unit);
    }
    FOR_POWERS(p) {
        Quad sum = (power[0] + power[1]) + (power[2] + power[3]);
        if (IS_WANTED(pass, p))
            lanes[p] += (Pair){sum[0], sum[1]};
        if (IS_WANTED(pass, p) && groups == 2)
            lanes[p] += (Pair){sum[2], sum[3]};
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            power[i] *= y[i];
    }
}

/* Sum one run of one column. */
INLINE void sum_down(Pass pass, const Table *table, Py_ssize_t row, Py_ssize_t end,
                     Py_ssize_t column, const Result *result) {
    double origin = result->origin[column], shift = result->shift[column];
    double unit = result->unit[column], spare[TILE];
    Pair lanes[4] = {0}, last[4] = {0};
    for (; row < end; row += TILE) {
        Py_ssize_t i = 0, n = SMALLER(TILE, end - row);
        const double *x = doubles(table, row, column, table->row_step, n, spare);
        for (; i + 16 <= n; i += 16)
            add_groups(pass, x + i, 2, origin, shift, unit, lanes);
        for (; i + 8 <= n; i += 8)
            add_groups(pass, x + i, 1, origin, shift, unit, lanes);
        FOR_POWERS(p) last[p] = lanes[p]; /* A copy lets the lanes stay in registers. */
        for (; i < n; i++) {
            double y = TERM(pass, x[i], origin, shift, unit), power = y;
            FOR_POWERS(p) {
                last[p][i & 1] += power;
                power *= y;
            }
        }
    }
    FOR_POWERS(p) result->sums[p][column] += last[p][0] + last[p][1];
}

/* Add to a lane of each of n columns either one row, or four rows as (x0 + x1) + (x2 + x3). */
INLINE void add_rows(Pass pass, const double *const *x, int rows, Py_ssize_t column, Py_ssize_t n,
                     const Result *result, double lane[restrict 4][PANEL]) {
    const double *origin = result->origin + column, *shift = result->shift + column;
    const double *unit = result->unit + column;
    for (Py_ssize_t j = 0; j < n; j++) {
        double y[4] = {0}, power[4] = {0};
        for (int i = 0; i < rows; i++)
            power[i] = y[i] = TERM(pass, x[i][j], origin[j], shift[j], unit[j]);
        FOR_POWERS(p) {
            if (IS_WANTED(pass, p))
                lane[p][j] += rows == 1 ? power[0] : (power[0] + power[1]) + (power[2] + power[3]);
            for (int i = 0; i < rows; i++)
                power[i] *= y[i];
        }
    }
}

/* Sum one run of n columns side by side, which reads an array in C order as it lies in memory. */
INLINE void sum_across(Pass pass, const Table *table, Py_ssize_t row, Py_ssize_t end,
                       Py_ssize_t column, Py_ssize_t n, const Result *result) {
    bool tall = table->rows > table->columns;
    double lanes[2][4][PANEL] = {0}, spare[4][PANEL];
    const double *x[4];
    for (; tall && row + 8 <= end; row += 8)
        for (int odd = 0; odd < 2; odd++) {
            for (int i = 0; i < 4; i++)
                x[i] = doubles(table, row + odd + 2 * i, column, table->column_step, n, spare[i]);
            add_rows(pass, x, 4, column, n, result, lanes[odd]);
        }
    for (; row < end; row++) {
        x[0] = doubles(table, row, column, table->column_step, n, spare[0]);
        add_rows(pass, x, 1, column, n, result, lanes[tall && row & 1]);
    }
    FOR_POWERS(p) {
        for (Py_ssize_t j = 0; j < n; j++)
            result->sums[p][column + j] += lanes[0][p][j] + lanes[1][p][j];
    }
}

INLINE void sum_run(Pass pass, const Table *table, Py_ssize_t row, Py_ssize_t end,
                    Py_ssize_t column, Py_ssize_t n, const Result *result) {
    if (n == 1 && table->rows > table->columns)
        sum_down(pass, table, row, end, column, result);
    else
        sum_across(pass, table, row, end, column, n, result);
}

/* Make one pass over n columns, and leave the means of the powers in the result. */
INLINE void average_body(Pass pass, const Table *table, Py_ssize_t column, Py_ssize_t n,
                         const Result *result) {
    Py_ssize_t run = table->columns == 1 ? table->run : table->rows;
    for (int p = 0; p < 4; p++)
        memset(result->sums[p] + column, 0, (size_t)n * sizeof(double));
    for (Py_ssize_t row = 0, end; row < table->rows; row = end) {
        end = row + SMALLER(run, table->rows - row);
        if (pass == RAW)
            sum_down(RAW, table, row, end, column, result);
        else if (pass == SHIFT)
            sum_run(SHIFT, table, row, end, column, n, result);
        else if (pass == CENTRED)
            sum_run(CENTRED, table, row, end, column, n, result);
        else
            sum_run(SCALED, table, row, end, column, n, result);
    }
    for (int p = 0; p < 4; p++)
        for (Py_ssize_t j = column; j < column + n; j++)
            result->sums[p][j] /= (double)table->rows;
}
FOR_EACH_PROCESSOR(average,
                   (Pass pass, const Table *table, Py_ssize_t column, Py_ssize_t n,
                    const Result *result),
                   (pass, table, column, n, result))

/* The columns to take together: one if they are best read downwards, and otherwise a panel. */
static Py_ssize_t panel_width(const Table *table) {
    bool downwards =
        table->columns < LEAST_SIDE_BY_SIDE || llabs(table->row_step) < llabs(table->column_step);
    return downwards && table->rows > table->columns ? 1 : PANEL;
}

/* Each panel gets its second pass straight after its first, while it is still in the cache. */
static void centre(const Table *table, const Result *result) {
    convert(table->format, table->start, table->column_step, table->columns, result->origin);
    for (Py_ssize_t column = 0, n; column < table->columns; column += n) {
        n = SMALLER(panel_width(table), table->columns - column);
        average(SHIFT, table, column, n, result);
        memcpy(result->shift + column, result->sums[0] + column, (size_t)n * sizeof(double));
        average(CENTRED, table, column, n, result);
    }
}

/* Set the unit of n columns to the largest deviation, or to 1 for a constant. */
static void find_units(const Table *table, Py_ssize_t column, Py_ssize_t n, const Result *result) {
    double spare[TILE], *unit = result->unit + column;
    const double *origin = result->origin + column, *shift = result->shift + column;
    memset(unit, 0, (size_t)n * sizeof(double));
    for (Py_ssize_t row = 0; n > 1 && row < table->rows; row++) {
        const double *x = doubles(table, row, column, table->column_step, n, spare);
        for (Py_ssize_t j = 0; j < n; j++) {
            double size = fabs(x[j] - origin[j] - shift[j]);
            unit[j] = size > unit[j] ? size : unit[j];
        }
    }
    for (Py_ssize_t row = 0; n == 1 && row < table->rows; row += TILE) {
        Py_ssize_t count = SMALLER(TILE, table->rows - row);
        const double *x = doubles(table, row, column, table->row_step, count, spare);
        double largest = *unit;
        for (Py_ssize_t i = 0; i < count; i++) {
            double size = fabs(x[i] - *origin - *shift);
            largest = size > largest ? size : largest;
        }
        *unit = largest;
    }
    for (Py_ssize_t j = 0; j < n; j++)
        unit[j] += unit[j] == 0;
}

static void rescale(const Table *table, const Result *result) {
    for (Py_ssize_t column = 0, n; column < table->columns; column += n) {
        n = SMALLER(panel_width(table), table->columns - column);
        find_units(table, column, n, result);
        average(SCALED, table, column, n, result);
    }
}

/* Describe an (n,) or (n, k) array. NumPy gives an unaligned or swapped one a longer format. */
static bool read_table(PyObject *samples, Py_ssize_t run, Py_buffer *view, Table *table) {
    if (PyObject_GetBuffer(samples, view, PyBUF_RECORDS_RO) < 0)
        return false;
    bool flat = view->ndim == 1;
    if ((flat || view->ndim == 2) && view->len > 0 && run > 0 && strlen(view->format) == 1 &&
        strchr(FORMATS, view->format[0])) {
        *table = (Table){.start = view->buf,
                         .rows = view->shape[0],
                         .columns = flat ? 1 : view->shape[1],
                         .row_step = view->strides[0],
                         .column_step = flat ? 0 : view->strides[1],
                         .run = run,
                         .format = view->format[0]};
        return true;
    }
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "The loop needs an aligned (n,) or (n, k) array of numbers.");
    return false;
}

static PyObject *raw_powers(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *samples;
    Py_ssize_t run;
    Py_buffer view;
    Table table;
    if (!PyArg_ParseTuple(args, "On", &samples, &run) || !read_table(samples, run, &view, &table))
        return NULL;
    double unused = 0, means[4];
    Result result = {&unused, &unused, &unused, {means, means + 1, means + 2, means + 3}};
    PyThreadState *thread = PyEval_SaveThread();
    average(RAW, &table, 0, 1, &result);
    PyEval_RestoreThread(thread);
    PyBuffer_Release(&view);
    return Py_BuildValue("dddd", means[0], means[1], means[2], means[3]);
}

static PyObject *central_powers(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *samples, *out;
    Py_ssize_t run;
    int again;
    Py_buffer view, rows;
    Table table;
    if (!PyArg_ParseTuple(args, "OnOp", &samples, &run, &out, &again) ||
        !read_table(samples, run, &view, &table))
        return NULL;
    if (borrow(out, &rows, "d", true)) {
        double *at = rows.buf;
        Py_ssize_t k = table.columns;
        if (rows.len / 8 == 7 * k) {
            Result result = {
                at, at + k, at + 2 * k, {at + 3 * k, at + 4 * k, at + 5 * k, at + 6 * k}};
            PyThreadState *thread = PyEval_SaveThread();
            (again ? rescale : centre)(&table, &result);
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
    {"central_powers", central_powers, METH_VARARGS,
     "central_powers(samples, run, out, again)\n\n"
     "Fill the rows of out: origin, shift, unit, scratch, and the mean second to fourth powers.\n"
     "With again, keep the origin and the shift, find the unit, and give the powers in it."},
    {0},
};

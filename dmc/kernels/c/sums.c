/* Sums of the first four powers of each column, added in the order of np.einsum("i...->...").
 *
 * On contiguous doubles, einsum keeps two lanes, for the even and the odd rows. To a lane it adds
 * (x0 + x2) + (x4 + x6) of every eight rows, and then the last few rows one by one. That is the
 * order for a tall array, except that a lone column is cut into runs, whose sums are then added. An
 * array with no more rows than columns is added row by row.
 */
#include "sums.h"

#define TERM(pass, x, origin, shift, unit)                                                         \
    ((pass) == RAW       ? (x)                                                                     \
     : (pass) <= SHIFT   ? (x) - (origin)                                                          \
     : (pass) == CENTRED ? (x) - (origin) - (shift)                                                \
                         : ((x) - (origin) - (shift)) / (unit))
#define FOR_POWERS(p) _Pragma("GCC unroll 4") for (int p = 0; p < 4; p++)
#define IS_WANTED(pass, p) ((pass) < SHIFT || ((pass) == SHIFT) == ((p) == 0))

typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef double Quad __attribute__((vector_size(32)));

/* The lanes of two columns, and the numbers that their terms need, in the halves of vectors. */
typedef struct {
    Quad origin, shift, unit, lanes[4];
} Twins;

/* Add eight rows to each half. If `in_turn`, the low half then gets those of the high half too. */
INLINE void add_eights(Pass pass, const double *low, const double *high, bool in_turn, Twins *to) {
    Quad y[4], power[4];
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        Pair first = ((const Pair *)low)[i], second = ((const Pair *)high)[i];
        Quad both = {first[0], first[1], second[0], second[1]};
        power[i] = y[i] = TERM(pass, both, to->origin, to->shift, to->unit);
    }
    FOR_POWERS(p) {
        Quad sum = (power[0] + power[1]) + (power[2] + power[3]);
        if (IS_WANTED(pass, p))
            to->lanes[p] += sum;
        if (IS_WANTED(pass, p) && in_turn)
            to->lanes[p] += (Quad){sum[2], sum[3], 0, 0};
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            power[i] *= y[i];
    }
}

/* Sum one run of one column or of two. A lone column gives the high half its next eight rows. */
INLINE void sum_down(Pass pass, const Table *table, Py_ssize_t row, Py_ssize_t end,
                     Py_ssize_t column, int columns, const Result *result) {
    Py_ssize_t a = column, b = column + columns - 1;
#define HALVES(row) {row[a], row[a], row[b], row[b]}
    Twins twins = {HALVES(result->origin), HALVES(result->shift), HALVES(result->unit), {{0}}};
    double spare[2][TILE];
    Quad last[4] = {0};
    for (; row < end; row += TILE) {
        Py_ssize_t i = 0, n = SMALLER(TILE, end - row);
        const double *x = doubles(table, row, a, table->row_step, n, spare[0]);
        const double *z = columns == 1 ? x : doubles(table, row, b, table->row_step, n, spare[1]);
        for (; columns == 1 && i + 16 <= n; i += 16)
            add_eights(pass, x + i, x + i + 8, true, &twins);
        for (; i + 8 <= n; i += 8)
            add_eights(pass, x + i, z + i, false, &twins);
        FOR_POWERS(p) last[p] = twins.lanes[p]; /* A copy lets the lanes stay in registers. */
        for (; i < n; i++) {
            Quad both = {x[i], x[i], z[i], z[i]};
            Quad y = TERM(pass, both, twins.origin, twins.shift, twins.unit), power = y;
            FOR_POWERS(p) {
                last[p][i & 1] += power[0];
                last[p][2 + (i & 1)] += power[2];
                power *= y;
            }
        }
    }
    FOR_POWERS(p) {
        for (int j = 0; j < columns; j++)
            result->sums[p][column + j] += last[p][2 * j] + last[p][2 * j + 1];
    }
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
        sum_down(pass, table, row, end, column, 1, result);
    else if (n == 2 && table->rows > table->columns)
        sum_down(pass, table, row, end, column, 2, result);
    else
        sum_across(pass, table, row, end, column, n, result);
}

/* Each branch names its pass as a constant, so that the compiler writes a loop for each. */
INLINE void average_body(Pass pass, const Table *table, Py_ssize_t run, Py_ssize_t column,
                         Py_ssize_t n, const Result *result) {
    for (int p = 0; p < 4; p++)
        memset(result->sums[p] + column, 0, (size_t)n * sizeof(double));
    for (Py_ssize_t row = 0, end; row < table->rows; row = end) {
        end = row + SMALLER(run, table->rows - row);
        if (pass == RAW)
            sum_down(RAW, table, row, end, column, 1, result);
        else if (pass == LESS_ZERO)
            sum_down(LESS_ZERO, table, row, end, column, 1, result);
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
                   (Pass pass, const Table *table, Py_ssize_t run, Py_ssize_t column, Py_ssize_t n,
                    const Result *result),
                   (pass, table, run, column, n, result))

void average_powers(Pass pass, const Table *table, Py_ssize_t run, Py_ssize_t column, Py_ssize_t n,
                    const Result *result) {
    average(pass, table, table->columns == 1 && run > 0 ? run : table->rows, column, n, result);
}

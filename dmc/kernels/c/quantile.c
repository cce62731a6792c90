/* The standard normal quantile, with the bits of scipy.special.ndtri.
 *
 * The three rational approximations and their coefficients are Stephen Moshier's, from the Cephes
 * library, which SciPy uses. Choosing among them point by point mispredicts a branch for one point
 * in four. So a tile is first all treated as central, in vectors, and its tails are then redone.
 */
#include "loops.h"

#define TILE 512
#define TAIL 0.13533528323661269189 /* exp(-2) */
#define ROOT_TWO_PI 2.50662827463100050242

/* The coefficients begin with the highest power. */
static const double CENTRE_ABOVE[] = {-5.99633501014107895267E1, 9.80010754185999661536E1,
                                      -5.66762857469070293439E1, 1.39312609387279679503E1,
                                      -1.23916583867381258016E0};
static const double CENTRE_BELOW[] = {1,
                                      1.95448858338141759834E0,
                                      4.67627912898881538453E0,
                                      8.63602421390890590575E1,
                                      -2.25462687854119370527E2,
                                      2.00260212380060660359E2,
                                      -8.20372256168333339912E1,
                                      1.59056225126211695515E1,
                                      -1.18331621121330003142E0};
static const double NEAR_ABOVE[] = {
    4.05544892305962419923E0,   3.15251094599893866154E1,   5.71628192246421288162E1,
    4.40805073893200834700E1,   1.46849561928858024014E1,   2.18663306850790267539E0,
    -1.40256079171354495875E-1, -3.50424626827848203418E-2, -8.57456785154685413611E-4};
static const double NEAR_BELOW[] = {1,
                                    1.57799883256466749731E1,
                                    4.53907635128879210584E1,
                                    4.13172038254672030440E1,
                                    1.50425385692907503408E1,
                                    2.50464946208309415979E0,
                                    -1.42182922854787788574E-1,
                                    -3.80806407691578277194E-2,
                                    -9.33259480895457427372E-4};
static const double FAR_ABOVE[] = {
    3.23774891776946035970E0,  6.91522889068984211695E0,  3.93881025292474443415E0,
    1.33303460815807542389E0,  2.01485389549179081538E-1, 1.23716634817820021358E-2,
    3.01581553508235416007E-4, 2.65806974686737550832E-6, 6.23974539184983293730E-9};
static const double FAR_BELOW[] = {1,
                                   6.02427039364742014255E0,
                                   3.67983563856160859403E0,
                                   1.37702099489081330271E0,
                                   2.16236993594496635890E-1,
                                   1.34204006088543189037E-2,
                                   3.28014464682127739104E-4,
                                   2.89247864745380683936E-6,
                                   6.79019408009981274425E-9};

INLINE double horner(double x, const double *coefficients, int count) {
    double value = coefficients[0];
#pragma GCC unroll 8
    for (int i = 1; i < count; i++)
        value = value * x + coefficients[i];
    return value;
}
#define POLYNOMIAL(x, coefficients) horner(x, coefficients, sizeof coefficients / sizeof(double))
#define RATIO(x, part) ((x) * POLYNOMIAL(x, part##_ABOVE) / POLYNOMIAL(x, part##_BELOW))

/* Replace n probabilities in the tails, or outside (0, 1), by their quantiles. */
INLINE void invert_tails(double *p, int n) {
    double root[TILE], logarithm[TILE], size[TILE];
    for (int i = 0; i < n; i++)
        root[i] = SMALLER(p[i], 1 - p[i]);
    for (int i = 0; i < n; i++)
        root[i] = log(root[i]);
    for (int i = 0; i < n; i++)
        root[i] = sqrt(-2 * root[i]);
    for (int i = 0; i < n; i++)
        logarithm[i] = log(root[i]);
    for (int i = 0; i < n; i++)
        size[i] = root[i] - logarithm[i] / root[i] - RATIO(1 / root[i], NEAR);
    for (int i = 0; i < n; i++) {
        if (root[i] >= 8)
            size[i] = isinf(root[i]) ? INFINITY
                                     : root[i] - logarithm[i] / root[i] - RATIO(1 / root[i], FAR);
        p[i] = copysign(size[i], p[i] - 0.5);
    }
}

INLINE void invert_body(double *p, int n) {
    double tails[TILE];
    int places[TILE], count = 0;
#pragma GCC unroll 4
    for (int i = 0; i < n; i++) {
        places[count] = i;
        count += (p[i] <= TAIL) | (p[i] > 1 - TAIL);
    }
    for (int i = 0; i < count; i++)
        tails[i] = p[places[i]];
    for (int i = 0; i < n; i++) {
        double y = p[i] - 0.5;
        p[i] = (y + y * RATIO(y * y, CENTRE)) * ROOT_TWO_PI;
    }
    invert_tails(tails, count);
    for (int i = 0; i < count; i++)
        p[places[i]] = tails[i];
}
FOR_EACH_PROCESSOR(invert, (double *p, int n), (p, n))

static PyObject *normal_quantile(PyObject *Py_UNUSED(module), PyObject *array) {
    Py_buffer view;
    if (!borrow(array, &view, "d", true))
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    for (Py_ssize_t done = 0, n = view.len / 8; done < n; done += TILE)
        invert((double *)view.buf + done, (int)SMALLER(TILE, n - done));
    PyEval_RestoreThread(thread);
    PyBuffer_Release(&view);
    Py_RETURN_NONE;
}

PyMethodDef quantile_functions[] = {
    {"normal_quantile", normal_quantile, METH_O, "Replace each probability by its quantile."},
    {0},
};

/* Random numbers from NumPy's SFC64, without a call for each. Nothing here needs the GIL. */
#ifndef DMC_DRAWS_H
#define DMC_DRAWS_H

#include "loops.h"

/* The layout of `bitgen_t`, from the C API of numpy.random. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
    uint64_t (*next_raw)(void *);
} BitGenerator;

typedef double (*NumpyDraw)(BitGenerator *);
typedef enum { UNIFORM, NORMAL, LOGNORMAL, EXPONENTIAL } Law;

/* Take NumPy's random_standard_normal and random_standard_exponential, before any draw. */
void learn_ziggurats(NumpyDraw normal, NumpyDraw exponential);

/* Fill `out` with offset + scale * (a standard draw); for LOGNORMAL, with exp of that. */
void draw(BitGenerator *bits, Law law, double offset, double scale, double *out, Py_ssize_t n);

#endif

/* What the compiled loops share.
 *
 * Every loop must give the very bits of the NumPy code that stands in for it. So no loop reorders
 * an operation, and build.py forbids the compiler to fuse a product with a sum.
 *
 * To add a loop, give it a file here that ends in a table of functions, list the table in module.c,
 * and give it a Python module with a stand-in and a check. points.c is the shortest model.
 */
#ifndef DMC_LOOPS_H
#define DMC_LOOPS_H

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

/* Compile `name##_body` for any processor and again for those with AVX2, and define `name` to
 * choose between the two at run time. Both do the same arithmetic, so both give the same bits. */
#ifdef __x86_64__
#define WIDE __attribute__((target("avx2,bmi,bmi2")))
#else
#define WIDE
#endif
#define FOR_EACH_PROCESSOR(name, parameters, arguments)                                            \
    WIDE static void name##_wide parameters {                                                      \
        name##_body arguments;                                                                     \
    }                                                                                              \
    static void name parameters {                                                                  \
        if (wide_vectors)                                                                          \
            name##_wide arguments;                                                                 \
        else                                                                                       \
            name##_body arguments;                                                                 \
    }
extern bool wide_vectors;

/* Borrow the memory of a C-contiguous, aligned array of 8-byte items, whose buffer format is one of
 * the letters in `formats`. On failure, set an exception and return false. */
bool borrow(PyObject *array, Py_buffer *view, const char *formats, bool writable);

extern PyMethodDef generator_functions[], moment_functions[], point_functions[],
    quantile_functions[], map_functions[], bin_functions[];

#endif

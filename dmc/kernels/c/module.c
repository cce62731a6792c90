/* The extension module, which gathers the functions of the other files. */
#include "loops.h"

bool wide_vectors;

bool borrow(PyObject *array, Py_buffer *view, const char *formats, bool writable) {
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0);
    if (PyObject_GetBuffer(array, view, flags) < 0)
        return false;
    if (view->itemsize == 8 && strlen(view->format) == 1 && strchr(formats, view->format[0]) &&
        (uintptr_t)view->buf % 8 == 0)
        return true;
    PyBuffer_Release(view);
    PyErr_Format(PyExc_TypeError, "The loop needs an aligned array of format '%s'.", formats);
    return false;
}

static bool has_wide_vectors(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}

static PyObject *allow_wide_vectors(PyObject *Py_UNUSED(module), PyObject *allowed) {
    wide_vectors = allowed == Py_True && has_wide_vectors();
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {
    {"allow_wide_vectors", allow_wide_vectors, METH_O,
     "With False, run as on a processor without AVX2, so that one machine can test both."},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_loops", .m_size = -1};

PyMODINIT_FUNC PyInit__loops(void) {
    PyMethodDef *tables[] = {functions,       generator_functions, moment_functions,
                             point_functions, quantile_functions,  map_functions,
                             bin_functions};
    wide_vectors = has_wide_vectors();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "source_digest", SOURCE_DIGEST) < 0)
        Py_CLEAR(module);
    for (size_t i = 0; module && i < sizeof tables / sizeof *tables; i++)
        if (PyModule_AddFunctions(module, tables[i]) < 0)
            Py_CLEAR(module);
    return module;
}

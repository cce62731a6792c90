/* Methods for a subclass of numpy.random.Generator.
 *
 * Each draws by itself if its arguments are plain, and otherwise passes the call on to NumPy, which
 * therefore words every error. They are in C because a Python method would double the cost of a
 * call for one number.
 */
#include "draws.h"

#define MOST_ARGUMENTS 4
#define LEAST_WITHOUT_GIL 256 /* fewer draws take less time than a handover of the GIL */

/* What a parameter means. HIGH is a uniform's upper end, from which its scale follows. */
typedef enum { ABSENT, OFFSET, SCALE, HIGH, SIZE, DTYPE, METHOD, OUT, ROLES } Role;

typedef struct {
    Law law;
    double offset; /* by default; -0.0 where NumPy adds nothing, since adding it changes nothing */
    struct {
        const char *name;
        Role role;
    } parameters[MOST_ARGUMENTS];
    PyObject *numpy; /* the method that this one overrides */
} Method;

static struct {
    PyObject *sfc64, *float64, *ndarray, *empty;
} numpy;
static struct {
    PyObject *bit_generator, *capsule, *lock, *acquire, *release;
} names;
static PyObject *defaults; /* a tuple with the default of each role */

static Role role_named(const Method *method, PyObject *name) {
    for (int i = 0; i < MOST_ARGUMENTS && method->parameters[i].name; i++)
        if (PyUnicode_CompareWithASCIIString(name, method->parameters[i].name) == 0)
            return method->parameters[i].role;
    return ABSENT;
}

/* Sort the arguments by role. Return false if they do not fit the signature. */
static bool bind(const Method *method, PyObject *const *args, Py_ssize_t n, PyObject *keywords,
                 PyObject **given) {
    Py_ssize_t total = n + (keywords ? PyTuple_Size(keywords) : 0);
    if (total > MOST_ARGUMENTS)
        return false;
    for (Py_ssize_t i = 0; i < total; i++) {
        Role role = i < n ? method->parameters[i].role
                          : role_named(method, PyTuple_GetItem(keywords, i - n));
        if (role == ABSENT || given[role])
            return false;
        given[role] = args[i];
    }
    return true;
}

/* The value of a plain number, or NaN for anything else. */
static double number(PyObject *given, double absent) {
    if (!given)
        return absent;
    if (PyFloat_CheckExact(given) || (PyObject *)Py_TYPE(given) == numpy.float64)
        return PyFloat_AsDouble(given);
    int overflow = 1;
    long long whole = PyLong_CheckExact(given) ? PyLong_AsLongLongAndOverflow(given, &overflow) : 0;
    return overflow ? NAN : (double)whole;
}

static bool has_plain_options(PyObject *const *given) {
    PyObject *dtype = given[DTYPE], *method = given[METHOD];
    return (!dtype || dtype == numpy.float64 || dtype == (PyObject *)&PyFloat_Type) &&
           (!method ||
            (PyUnicode_CheckExact(method) && PyUnicode_CompareWithASCIIString(method, "zig") == 0));
}

static bool call(PyObject *object, PyObject *name) {
    PyObject *result = PyObject_CallMethodObjArgs(object, name, NULL);
    Py_XDECREF(result);
    return result != NULL;
}

/* Draw while holding the bit generator's lock, as NumPy does. */
static bool draw_locked(PyObject *source, Law law, double offset, double scale, double *out,
                        Py_ssize_t n) {
    PyObject *capsule = PyObject_GetAttr(source, names.capsule);
    BitGenerator *bits = capsule ? PyCapsule_GetPointer(capsule, "BitGenerator") : NULL;
    PyObject *lock = bits ? PyObject_GetAttr(source, names.lock) : NULL;
    bool done = lock && call(lock, names.acquire);
    if (done) {
        PyThreadState *thread = n >= LEAST_WITHOUT_GIL ? PyEval_SaveThread() : NULL;
        draw(bits, law, offset, scale, out, n);
        if (thread)
            PyEval_RestoreThread(thread);
        done = call(lock, names.release);
    }
    Py_XDECREF(lock);
    Py_XDECREF(capsule);
    return done;
}

/* The array to fill, with its memory in `view`; or NULL if that is NumPy's to decide. */
static PyObject *destination(PyObject *size, PyObject *out, Py_buffer *view) {
    if (out != Py_None && (size != Py_None || (PyObject *)Py_TYPE(out) != numpy.ndarray))
        return NULL;
    PyObject *array =
        out != Py_None ? Py_NewRef(out) : PyObject_CallFunctionObjArgs(numpy.empty, size, NULL);
    if (array && borrow(array, view, "d", true))
        return array;
    Py_XDECREF(array);
    if (PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear();
    return NULL;
}

static PyObject *draw_result(PyObject *source, Law law, double offset, double scale, PyObject *size,
                             PyObject *out) {
    if (size == Py_None && out == Py_None) {
        double one;
        return draw_locked(source, law, offset, scale, &one, 1) ? PyFloat_FromDouble(one) : NULL;
    }
    Py_buffer view;
    PyObject *array = destination(size, out, &view);
    if (!array)
        return NULL;
    bool done = draw_locked(source, law, offset, scale, view.buf, view.len / 8);
    PyBuffer_Release(&view);
    if (!done)
        Py_CLEAR(array);
    return array;
}

/* The result of a plain call. NULL with no exception set means that the call is not plain. */
static PyObject *draw_plain(const Method *method, PyObject *self, PyObject *const *given) {
    Law law = method->law;
    double offset = number(given[OFFSET], method->offset);
    double scale = law == UNIFORM ? number(given[HIGH], 1) - offset : number(given[SCALE], 1);
    if (!isfinite(offset) || !isfinite(scale) || signbit(scale) || !has_plain_options(given))
        return NULL;
    PyObject *source = PyObject_GetAttr(self, names.bit_generator), *result = NULL;
    if (source && (PyObject *)Py_TYPE(source) == numpy.sfc64)
        result = draw_result(source, law, offset, scale, given[SIZE] ? given[SIZE] : Py_None,
                             given[OUT] ? given[OUT] : Py_None);
    Py_XDECREF(source);
    return result;
}

/* Call NumPy with every argument by position, which spares it a dictionary of keywords. */
static PyObject *pass_on_bound(const Method *method, PyObject *self, PyObject *const *given) {
    PyObject *all[MOST_ARGUMENTS] = {0};
    for (int i = 0; i < MOST_ARGUMENTS && method->parameters[i].name; i++) {
        Role role = method->parameters[i].role;
        all[i] = given[role] ? given[role] : PyTuple_GetItem(defaults, role);
    }
    return PyObject_CallFunctionObjArgs(method->numpy, self, all[0], all[1], all[2], all[3], NULL);
}

static PyObject *pass_on(const Method *method, PyObject *self, PyObject *const *args, Py_ssize_t n,
                         PyObject *keywords) {
    PyObject *positional = PyTuple_New(n + 1);
    PyObject *named = positional && keywords ? PyDict_New() : NULL;
    bool ready = positional && (named || !keywords);
    for (Py_ssize_t i = 0; ready && i <= n; i++)
        ready = PyTuple_SetItem(positional, i, Py_NewRef(i ? args[i - 1] : self)) == 0;
    for (Py_ssize_t i = 0; ready && keywords && i < PyTuple_Size(keywords); i++)
        ready = PyDict_SetItem(named, PyTuple_GetItem(keywords, i), args[n + i]) == 0;
    PyObject *result = ready ? PyObject_Call(method->numpy, positional, named) : NULL;
    Py_XDECREF(positional);
    Py_XDECREF(named);
    return result;
}

static PyObject *dispatch(const Method *method, PyObject *self, PyObject *const *args, Py_ssize_t n,
                          PyObject *keywords) {
    PyObject *given[ROLES] = {0};
    if (!bind(method, args, n, keywords, given))
        return pass_on(method, self, args, n, keywords);
    PyObject *result = draw_plain(method, self, given);
    return result || PyErr_Occurred() ? result : pass_on_bound(method, self, given);
}

#define DEFINE(name, signature, law, offset, ...)                                                  \
    static Method name##_method = {law, offset, {__VA_ARGS__}, NULL};                              \
    static PyObject *name##_call(PyObject *self, PyObject *const *args, Py_ssize_t n,              \
                                 PyObject *keywords) {                                             \
        return dispatch(&name##_method, self, args, n, keywords);                                  \
    }                                                                                              \
    static PyMethodDef name##_definition = {                                                       \
        #name, (PyCFunction)(void (*)(void))name##_call, METH_FASTCALL | METH_KEYWORDS,            \
        #name "($self, " signature ")\n--\n\nSee numpy.random.Generator." #name "."};

DEFINE(random, "size=None, dtype='float64', out=None", UNIFORM, -0.0, {"size", SIZE},
       {"dtype", DTYPE}, {"out", OUT})
DEFINE(uniform, "low=0.0, high=1.0, size=None", UNIFORM, 0.0, {"low", OFFSET}, {"high", HIGH},
       {"size", SIZE})
DEFINE(standard_normal, "size=None, dtype='float64', out=None", NORMAL, -0.0, {"size", SIZE},
       {"dtype", DTYPE}, {"out", OUT})
DEFINE(normal, "loc=0.0, scale=1.0, size=None", NORMAL, 0.0, {"loc", OFFSET}, {"scale", SCALE},
       {"size", SIZE})
DEFINE(lognormal, "mean=0.0, sigma=1.0, size=None", LOGNORMAL, 0.0, {"mean", OFFSET},
       {"sigma", SCALE}, {"size", SIZE})
DEFINE(standard_exponential, "size=None, dtype='float64', method='zig', out=None", EXPONENTIAL,
       -0.0, {"size", SIZE}, {"dtype", DTYPE}, {"method", METHOD}, {"out", OUT})
DEFINE(exponential, "scale=1.0, size=None", EXPONENTIAL, -0.0, {"scale", SCALE}, {"size", SIZE})

static bool override(PyTypeObject *subclass, PyMethodDef *definition, Method *method) {
    PyObject *base = PyType_GetSlot(subclass, Py_tp_base);
    method->numpy = PyObject_GetAttrString(base, definition->ml_name);
    PyObject *descriptor = method->numpy ? PyDescr_NewMethod(subclass, definition) : NULL;
    bool done = descriptor &&
                PyObject_SetAttrString((PyObject *)subclass, definition->ml_name, descriptor) == 0;
    Py_XDECREF(descriptor);
    return done;
}

#define INTERN(name) (names.name = PyUnicode_InternFromString(#name))
#define OVERRIDE(name) override(subclass, &name##_definition, &name##_method)

static PyObject *equip(PyObject *Py_UNUSED(module), PyObject *args) {
    PyTypeObject *subclass;
    unsigned long long normal, exponential;
    if (!PyArg_ParseTuple(args, "O!KKOOOO", &PyType_Type, &subclass, &normal, &exponential,
                          &numpy.sfc64, &numpy.float64, &numpy.ndarray, &numpy.empty))
        return NULL;
    Py_INCREF(args); /* It keeps NumPy's objects alive for as long as the methods may be called. */
    learn_ziggurats((NumpyDraw)(uintptr_t)normal, (NumpyDraw)(uintptr_t)exponential);
    defaults =
        Py_BuildValue("OdddOOsO", Py_None, 0.0, 1.0, 1.0, Py_None, numpy.float64, "zig", Py_None);
    bool done = defaults && INTERN(bit_generator) && INTERN(capsule) && INTERN(lock) &&
                INTERN(acquire) && INTERN(release) && OVERRIDE(random) && OVERRIDE(uniform) &&
                OVERRIDE(standard_normal) && OVERRIDE(normal) && OVERRIDE(lognormal) &&
                OVERRIDE(standard_exponential) && OVERRIDE(exponential);
    return done ? Py_NewRef(Py_None) : NULL;
}

PyMethodDef generator_functions[] = {
    {"equip", equip, METH_VARARGS,
     "equip(subclass, normal_address, exponential_address, SFC64, float64, ndarray, empty)\n\n"
     "Give a subclass of Generator the compiled methods."},
    {0},
};

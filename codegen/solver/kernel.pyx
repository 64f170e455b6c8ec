# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False, binding=False, embedsignature=True
# cython: optimize.unpack_method_calls=False
"""Python's way into a compiled model. It is the same for every model, so that it is compiled once.

Every array is checked here before C sees it. NumPy's C API is used because typed memoryviews cost a microsecond a call.
"""

from epi import UsageError
from epi.runtime import _arguments

# Declared here, since Cython takes long to read NumPy's own declarations.
cdef extern from "numpy/arrayobject.h":
    ctypedef Py_ssize_t npy_intp
    ctypedef struct PyArrayObject:
        pass
    enum: NPY_DOUBLE
    int _import_array() except -1
    int PyErr_CheckSignals() except -1
    object PyArray_EMPTY(int, npy_intp *, int, int)
    object PyArray_ZEROS(int, npy_intp *, int, int)
    bint PyArray_CheckExact(object)
    void *PyArray_DATA(PyArrayObject *)
    int PyArray_TYPE(PyArrayObject *)
    int PyArray_NDIM(PyArrayObject *)
    npy_intp PyArray_DIM(PyArrayObject *, int)
    npy_intp PyArray_SIZE(PyArrayObject *)
    bint PyArray_ISCARRAY_RO(PyArrayObject *)

_import_array()

cdef extern from "math.h" nogil:
    const double INFINITY, NAN
    bint isfinite(double)

cdef extern from "stdlib.h" nogil:
    ctypedef long long int64_t
    void free(void *)
    int memcmp(const void *, const void *, size_t)
    void *memcpy(void *, const void *, size_t)

cdef extern from "epi.h" nogil:
    ctypedef struct epi_function:
        void (*value)(double, const double *, const double *, double *, double *) noexcept nogil
        void (*tangent)(double, const double *, const double *, double, const double *, const double *, double *,
                        double *) noexcept nogil
    ctypedef struct epi_model:
        size_t states, parameters, modes, rates, columns, constants, hoisted, scratch, observed
        int watched, lean
        epi_function defaults, hoist, rhs, rate, column, guard
        void (*watch)(double, const double *, const double *, const double *, double *, double *) noexcept nogil
        const epi_function *scenarios
        void *taylor
    ctypedef struct epi_vector_model:
        size_t batches
    ctypedef struct epi_span:
        pass
    ctypedef struct epi_job:
        double start, end, rtol, atol, max_step
        int method
        size_t time_count, directions, total_count, peak_count, held_count, kept
        const double *times
        const double *low
        const double *high
        const epi_span *totals
        const epi_span *peaks
        const int64_t *held
        int (*interrupted)(void *) noexcept nogil
        void *context
        double most_steps
        int scaled
    ctypedef struct epi_outcome:
        double status, time, culprit, left, left_time, steps, stiff_steps, lost, lost_time, others, slid
    ctypedef struct epi_slid:
        pass
    ctypedef struct epi_slide:
        pass
    ctypedef struct epi_position:
        double t, stop, longest_step, forced_step, forced_atol
        const double *y
        const double *c
        const double *atol
        int sliding
    ctypedef struct epi_sweep:
        size_t runs, varied
        const double *given
        const double *values
        const int64_t *slots
        double *rows
        double *summaries
        epi_outcome *outcomes
    ctypedef struct epi_run:
        pass
    const epi_model MODEL
    const epi_vector_model VECTOR_MODEL
    enum: EPI_WIDTH, EPI_NO_MEMORY, EPI_NEEDS_MORE, EPI_EXTERNAL, EPI_TAYLOR
    epi_run *epi_open(const epi_job *)
    void epi_close(epi_run *)
    void epi_begin(epi_run *, const double *, const double *, double *)
    void epi_finish(epi_run *)
    int epi_retry(epi_run *)
    const epi_outcome *epi_outcome_of(const epi_run *)
    int epi_run_sweep(const epi_job *, const epi_sweep *)
    const epi_slid *epi_slides_of(const epi_run *)
    epi_position epi_position_of(const epi_run *)
    void epi_slope(epi_run *, double, const double *, double *)
    int epi_give_up(epi_run *)
    epi_slide *epi_open_slide(double *, double *)
    void epi_set_instant(epi_slide *, double, double)
    void epi_columns(epi_slide *, double, const double *, const double *, const double *, double *)
    int epi_take_step(epi_run *, double, const double *)
    void epi_set_modes(double, const double *, double *, const double *, double *, double *)
    size_t epi_first_not_finite(const double *, size_t)

cdef size_t n = MODEL.states, m = MODEL.parameters
cdef double ROOT_SLACK = 1e-6  # outside a run there is no tolerance to take it from
cdef double DEFAULT_ATOL = 1e-10  # an atol no looser than this also shrinks to fit the states
cdef double LARGEST_OUTPUT = _arguments.LARGEST_OUTPUT, MOST_STEPS = 2e7


cdef inline double *data(object array) noexcept:
    return <double *>PyArray_DATA(<PyArrayObject *>array)


cdef object empty(npy_intp rows, npy_intp columns=-1):
    cdef npy_intp[2] shape = [rows, columns]
    return PyArray_EMPTY(1 if columns < 0 else 2, shape, NPY_DOUBLE, 0)


cdef object unknown_values():
    array = empty(m + n)
    cdef size_t i
    for i in range(m + n):
        data(array)[i] = NAN
    return array


cdef object copied(const double *values, size_t count):
    array = empty(count)
    memcpy(data(array), values, count * sizeof(double))
    return array


cdef object doubles(object values, str what):
    """The values as an array that C can read."""
    if (PyArray_CheckExact(values) and PyArray_TYPE(<PyArrayObject *>values) == NPY_DOUBLE
            and PyArray_ISCARRAY_RO(<PyArrayObject *>values)):
        return values
    return _arguments.as_doubles(values, what)


cdef object shaped(object values, str what, Py_ssize_t length, Py_ssize_t rows=-1):
    array = doubles(values, what)
    cdef PyArrayObject *raw = <PyArrayObject *>array
    cdef int wanted = 1 if rows < 0 else 2
    if (PyArray_NDIM(raw) != wanted or PyArray_DIM(raw, wanted - 1) != length
            or (rows >= 0 and PyArray_DIM(raw, 0) != rows)):
        _arguments.refuse_shape(array, what, rows, length)
    return array


cdef inline Py_ssize_t dimensions(object array) noexcept:
    return PyArray_NDIM(<PyArrayObject *>array)


cdef class Kernel:
    """The model's functions at one point. Only `checked_rhs` and `checked_jacobian` raise where a rate is NaN."""

    cdef object owner, memory, low, high, held, default_p
    cdef double *c
    cdef double *dc
    cdef double *zeros
    cdef double *scratch
    cdef double *watched
    cdef double *column
    cdef epi_slide *slide
    cdef bint hoisted
    cdef size_t scenario_count

    def __cinit__(self, owner, low, high, held, size_t scenario_count):
        self.owner, self.scenario_count = owner, scenario_count
        self.low, self.high = shaped(low, "low", n), shaped(high, "high", n)
        self.held = _arguments.places(held, m)
        cdef npy_intp size = 3 * MODEL.constants + 2 * n + MODEL.scratch + 2 * MODEL.modes + MODEL.columns
        self.memory = PyArray_ZEROS(1, &size, NPY_DOUBLE, 0)
        self.c = data(self.memory)
        self.dc = self.c + MODEL.constants
        self.zeros = self.dc + MODEL.constants
        self.scratch = self.zeros + MODEL.constants + n
        self.watched = self.scratch + MODEL.scratch
        self.column = self.watched + 2 * MODEL.modes
        self.c[m] = ROOT_SLACK
        x = self.defaults(unknown_values())
        self.default_p = copied(data(x), m)

    def __dealloc__(self):
        free(self.slide)

    def __reduce__(self):
        return getattr, (self.owner, "_kernel")

    @property
    def lanes(self):
        """How many runs a thread of a sweep takes at once."""
        return VECTOR_MODEL.batches * EPI_WIDTH or 1

    @property
    def lean(self):
        return MODEL.lean != 0

    # From `move` until its result has been read no Python code may run: another thread could move the kernel too.

    cdef void place(self, double t, const double *y, const double *p, const double *modes) noexcept:
        if not self.hoisted or memcmp(self.c, p, m * sizeof(double)):
            memcpy(self.c, p, m * sizeof(double))
            MODEL.hoist.value(0, NULL, self.c, self.scratch, self.c + MODEL.hoisted)
            self.hoisted = True
        if MODEL.modes:
            epi_set_modes(t, y, self.c, modes, self.watched, self.scratch)

    cdef int move(self, double t, object y, object p, object modes) except -1:
        p = self.default_p if p is None else shaped(p, "the parameter vector p", m)
        modes = None if modes is None else shaped(modes, "modes", MODEL.modes)
        self.place(t, data(y), data(p), NULL if modes is None else data(modes))
        return 0

    cdef void vary(self, const double *dp) noexcept:
        memcpy(self.dc, dp, m * sizeof(double))
        MODEL.hoist.tangent(0, NULL, self.c, 0, NULL, self.dc, self.scratch, self.dc + MODEL.hoisted)

    cdef object evaluate(self, const epi_function *function, size_t count, double t, y, p, modes):
        y, out = shaped(y, "the state y", n), empty(count)
        self.move(t, y, p, modes)
        if function:
            function.value(t, data(y), self.c, self.scratch, data(out))
        else:
            MODEL.watch(t, data(y), self.c, self.zeros, self.scratch, data(out))
            memcpy(data(out) + MODEL.modes, self.c + m + 1, MODEL.modes * sizeof(double))
        return out

    cdef object differentiate(self, const epi_function *function, size_t count, double t, y, p, dy, dp, modes):
        dy, dp = None if dy is None else shaped(dy, "dy", n), None if dp is None else shaped(dp, "dp", m)
        y, out = shaped(y, "the state y", n), empty(count)
        self.move(t, y, p, modes)
        if dp is not None:
            self.vary(data(dp))
        function.tangent(t, data(y), self.c, 0, self.zeros if dy is None else data(dy),
                         self.zeros if dp is None else self.dc, self.scratch, data(out))
        return out

    def rhs(self, double t, y, p, modes=None):
        return self.evaluate(&MODEL.rhs, n, t, y, p, modes)

    def rates(self, double t, y, p, modes=None):
        return self.evaluate(&MODEL.rate, MODEL.rates, t, y, p, modes)

    def guards(self, double t, y, p, modes=None):
        both = self.evaluate(NULL, 2 * MODEL.modes, t, y, p, modes)
        return copied(data(both), MODEL.modes)

    def modes(self, double t, y, p):
        both = self.evaluate(NULL, 2 * MODEL.modes, t, y, p, None)
        return copied(data(both) + MODEL.modes, MODEL.modes)

    def tangent(self, double t, y, p, dy, dp, modes=None):
        return self.differentiate(&MODEL.rhs, n, t, y, p, dy, dp, modes)

    def rate_tangent(self, double t, y, p, dy, dp, modes=None):
        return self.differentiate(&MODEL.rate, MODEL.rates, t, y, p, dy, dp, modes)

    def guard_tangent(self, double t, y, p, dy, dp, modes=None):
        return self.differentiate(&MODEL.guard, MODEL.modes, t, y, p, dy, dp, modes)

    def jacobian(self, double t, y, p, modes=None):
        return self.full_jacobian(t, y, p, modes)

    cdef object full_jacobian(self, double t, y, p, modes):
        y, out = shaped(y, "the state y", n), empty(n, n)
        cdef double *unit = self.zeros + MODEL.constants
        cdef size_t i, j
        self.move(t, y, p, modes)
        for j in range(n):
            unit[j] = 1
            MODEL.rhs.tangent(t, data(y), self.c, 0, unit, self.zeros, self.scratch, self.column)
            unit[j] = 0
            for i in range(n):
                data(out)[i * n + j] = self.column[i]
        return out

    cdef object finite(self, out, size_t count, double t, y, p):
        if epi_first_not_finite(data(out), count) < count:
            raise self.owner._not_finite(t, y, self.default_p if p is None else p)
        return out

    def checked_rhs(self, double t, y, p=None):
        """The rate of change of each state, as a new array."""
        return self.finite(self.evaluate(&MODEL.rhs, n, t, y, p, None), n, t, y, p)

    def checked_jacobian(self, double t, y, p=None):
        """The exact derivative of rhs[i] by y[j] at [i, j], on the branch that is active, as a new array."""
        return self.finite(self.full_jacobian(t, y, p, None), n * n, t, y, p)

    def defaults(self, given):
        """[parameters, initial state], with a default wherever `given` is NaN."""
        given, out = shaped(given, "the values", m + n), empty(m + n)
        MODEL.defaults.value(0, data(given), NULL, self.scratch, data(out))
        return out

    def defaults_by_row(self, given):
        cdef size_t row, rows = len(given)
        given, out = shaped(given, "the values", m + n, rows), empty(rows, m + n)
        for row in range(rows):
            MODEL.defaults.value(0, data(given) + row * (m + n), NULL, self.scratch, data(out) + row * (m + n))
        return out

    def lowest_rate(self, double t, x, size_t count):
        """Of the first `count` rates at [parameters, state], or 0 if none is negative."""
        x, rates = shaped(x, "the values", m + n), empty(MODEL.rates)
        cdef double lowest = 0
        cdef size_t i
        memcpy(self.c, data(x), m * sizeof(double))
        MODEL.hoist.value(0, NULL, self.c, self.scratch, self.c + MODEL.hoisted)
        self.hoisted = True
        if MODEL.modes:
            epi_set_modes(t, data(x) + m, self.c, NULL, self.watched, self.scratch)
        MODEL.rate.value(t, data(x) + m, self.c, self.scratch, data(rates))
        for i in range(min(count, MODEL.rates)):
            lowest = min(lowest, data(rates)[i])
        return lowest

    def defaults_tangent(self, given, change):
        given, change, out = shaped(given, "the values", m + n), shaped(change, "their change", m + n), empty(m + n)
        MODEL.defaults.tangent(0, data(given), NULL, 0, data(change), NULL, self.scratch, data(out))
        return out

    def scenario(self, size_t which, p=None):
        """The values that a scenario gives, and NaN for the others. It reads `p`, or else the defaults."""
        if which >= self.scenario_count:
            raise IndexError(which)
        out = unknown_values()
        p = self.default_p if p is None else shaped(p, "p", m, -1)
        MODEL.scenarios[which].value(0, NULL, data(p), self.scratch, data(out))
        return out

    def columns(self, t, y, p, size_t first, size_t count, dy=None, dp=None):
        """Some lets and rates at each time, or with dy and dp their derivatives. p and dp may vary by time."""
        if MODEL.watched and MODEL.lean:
            return self.owner.whole_kernel().columns(t, y, p, first, count, dy, dp)
        t, p = doubles(t, "t"), doubles(p, "p")
        cdef size_t row, rows = PyArray_SIZE(<PyArrayObject *>t), stride = m if dimensions(p) == 2 else 0
        cdef Py_ssize_t parameter_rows = <Py_ssize_t>rows if dimensions(p) == 2 else -1
        if first > MODEL.columns or count > MODEL.columns - first:
            raise IndexError(first)
        y, p = shaped(y, "y", n, rows), shaped(p, "p", m, parameter_rows)
        if dy is not None:
            dy, dp = shaped(dy, "dy", n, rows), shaped(dp, "dp", m, parameter_rows)
        out = empty(rows, count)
        if MODEL.watched and not self.slide:
            self.slide = epi_open_slide(self.c, self.scratch)
            if not self.slide:
                raise MemoryError
        cdef const double *times = data(t)
        cdef const double *change = NULL
        for row in range(rows):
            self.place(times[row], data(y) + row * n, data(p) + row * stride, NULL)
            if dy is not None:
                change = data(dy) + row * n
                if stride or row == 0:
                    self.vary(data(dp) + row * stride)
            if self.slide:
                epi_set_instant(self.slide, times[row], (times[rows - 1] - times[0]) / 100 or 1)
                epi_columns(self.slide, times[row], data(y) + row * n, change, self.dc, self.column)
            elif change:
                MODEL.column.tangent(times[row], data(y) + row * n, self.c, 0, change, self.dc, self.scratch, self.column)
            else:
                MODEL.column.value(times[row], data(y) + row * n, self.c, self.scratch, self.column)
            memcpy(data(out) + row * count, self.column + first, count * sizeof(double))
        return out

    def job(self, times, double start, double rtol, double atol, int method, double max_step, double end=NAN):
        """Check what a run or a sweep is asked for. It ends at the last time, or without times at `end`."""
        cdef Job job = Job.__new__(Job)
        array = doubles(times, "times")
        cdef size_t i, count = PyArray_SIZE(<PyArrayObject *>array)
        job.kernel, job.times = self, copied(data(array), count)
        cdef double *t = data(job.times)
        cdef bint sound = dimensions(array) <= 1 and isfinite(start)
        for i in range(count):
            sound &= t[i] >= (t[i - 1] if i else start)
        if count:
            end = t[count - 1]
        sound &= start <= end and (isfinite(end) or not count) and 1e-15 <= rtol < 1 and 0 <= atol < INFINITY
        if not (sound and max_step > 0 and 0 <= method <= (EPI_TAYLOR if MODEL.taylor else EPI_EXTERNAL)):
            _arguments.refuse_job(array, start, end, rtol, atol, max_step)
        job.settings = epi_job(start, end, rtol, atol, max_step, method, count, 0, 0, 0, len(self.held), n, t,
                               data(self.low), data(self.high), NULL, NULL, <int64_t *>data(self.held), interrupted,
                               <void *>job, MOST_STEPS, atol <= DEFAULT_ATOL)
        return job


cdef int interrupted(void *context) noexcept with gil:
    cdef Job job = <Job>context
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        job.error, job.cancelled = error, True
    return job.cancelled


cdef tuple outcome_of(const epi_run *run):
    cdef const epi_outcome *o = epi_outcome_of(run)
    return <int>o.status, o.time, o.culprit, o.left, o.left_time, o.steps, o.stiff_steps, o.lost, o.lost_time, \
        o.others, copied(<const double *>epi_slides_of(run), 4 * MODEL.modes) if o.slid else None


cdef class Job:
    """Times and tolerances, ready for any number of runs. See `epi_job` and `epi_sweep` in epi.h."""

    cdef epi_job settings
    cdef Kernel kernel
    cdef object error, successor
    cdef readonly object times
    cdef public bint cancelled

    @property
    def most_steps(self):
        return self.settings.most_steps

    @most_steps.setter
    def most_steps(self, double count):
        self.settings.most_steps = count

    cdef object rows(self, const epi_job *job):
        cdef size_t width = job.kept + job.held_count * (1 + job.directions)
        if <double>width * job.time_count > LARGEST_OUTPUT:
            _arguments.refuse_output(job.time_count, width)
        return empty(job.time_count, width)

    cdef int raise_signal(self) except -1:
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        return 0

    cdef object pass_on(self, x, seeds, totals):
        cdef const epi_job *own = &self.settings
        if self.successor is None:
            kernel = self.kernel.owner.whole_kernel()
            self.successor = kernel.job(self.times, own.start, own.rtol, own.atol, own.method, own.max_step, own.end)
        self.successor.most_steps = own.most_steps
        return self.successor.solve(x, seeds, totals)

    def solve(self, x, seeds=None, totals=None):
        """The rows and the outcome of one run."""
        if self.successor is not None:
            return self.pass_on(x, seeds, totals)
        cdef epi_job job = self.settings
        if self.kernel is None or job.method == EPI_EXTERNAL:
            raise UsageError("this job is not for a native method")
        x = shaped(x, "the values", m + n)
        if seeds is not None:
            job.directions = len(seeds)
            seeds = shaped(seeds, "the seeds", m + n, job.directions)
        if totals is not None:
            totals = _arguments.spans(totals, MODEL.rates)
            job.total_count, job.totals = len(totals), <epi_span *>data(totals)
        job.kept = (n + job.total_count) * (1 + job.directions)
        rows = self.rows(&job)
        cdef double *values = data(x)
        cdef double *out = data(rows)
        cdef double *directions = NULL if seeds is None else data(seeds)
        cdef epi_run *run = epi_open(&job)
        if not run:
            raise MemoryError
        self.cancelled = False
        with nogil:
            while True:
                epi_begin(run, values, directions, out)
                epi_finish(run)
                if not epi_retry(run):
                    break
        cdef bint needs_more = epi_outcome_of(run).status == EPI_NEEDS_MORE
        outcome = outcome_of(run)
        epi_close(run)
        self.raise_signal()
        return self.pass_on(x, seeds, totals) if needs_more else (rows, outcome)

    def sweep(self, given, slots, values, totals, peaks, rows):
        """Fill `rows`, with the running totals if it has room for them, and return each run's summary and outcome."""
        cdef epi_job job = self.settings
        if self.kernel is None or job.method == EPI_EXTERNAL or MODEL.lean:
            raise UsageError("this job is not for a sweep by a native method")
        cdef size_t runs = len(rows)
        given, values = shaped(given, "the values", m + n), shaped(values, "the varied values", runs, len(slots))
        slots = _arguments.places(slots, m + n)
        totals, peaks = _arguments.spans(totals, MODEL.rates), _arguments.spans(peaks, n + MODEL.observed)
        job.total_count, job.totals = len(totals), <epi_span *>data(totals)
        job.peak_count, job.peaks = len(peaks), <epi_span *>data(peaks)
        cdef size_t narrow = n + job.held_count
        job.kept += <size_t>_arguments.row_width(rows, job.time_count, (narrow, narrow + job.total_count)) - narrow
        summaries = empty(runs, n + job.total_count + 2 * job.peak_count)
        outcomes = empty(runs, sizeof(epi_outcome) // sizeof(double))
        cdef epi_sweep sweep = epi_sweep(runs, len(slots), data(given), data(values), <int64_t *>data(slots),
                                         data(rows), data(summaries), <epi_outcome *>data(outcomes))
        cdef int status
        with nogil:
            status = epi_run_sweep(&job, &sweep)
        self.raise_signal()
        if status == EPI_NO_MEMORY:
            raise MemoryError
        return summaries, outcomes


cdef class Stepping:
    """A run whose steps another solver takes, while its switches, events and rows are still handled natively."""

    cdef Job job
    cdef epi_run *run
    cdef object x
    cdef readonly object rows

    def __cinit__(self, Job job not None, x):
        if job.kernel is None or job.settings.method != EPI_EXTERNAL or MODEL.lean:
            raise UsageError("this job is for a native method")
        self.x = x = shaped(x, "the values", m + n)
        self.job, self.rows, self.run = job, job.rows(&job.settings), epi_open(&job.settings)
        if not self.run:
            raise MemoryError
        epi_begin(self.run, data(x), NULL, data(self.rows))

    def __dealloc__(self):
        epi_close(self.run)

    @property
    def outcome(self):
        return outcome_of(self.run)

    def position(self):
        """The fields of `Position` in runtime/_methods.py."""
        cdef epi_position at = epi_position_of(self.run)
        return (at.t, copied(at.y, n), copied(at.c, m), copied(at.c + m + 1, MODEL.modes), copied(at.atol, n), at.stop,
                at.longest_step, at.forced_step, at.forced_atol, at.sliding)

    def slope(self, double t, y):
        y, out = shaped(y, "the state y", n), empty(n)
        epi_slope(self.run, t, data(y), data(out))
        return out

    def give_up(self):
        return epi_give_up(self.run)

    def retry(self):
        """Begin a run that has ended again, if it calls for that."""
        again = epi_retry(self.run)
        if again:
            epi_begin(self.run, data(self.x), NULL, data(self.rows))
        return again

    def take(self, double reached, dense):
        """Accept a step with this dense output. Returns whether the solver must start afresh from `position`."""
        dense = shaped(dense, "the dense output", n, 8)
        restart = epi_take_step(self.run, reached, data(dense))
        self.job.raise_signal()
        return bool(restart)

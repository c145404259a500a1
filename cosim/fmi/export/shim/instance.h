/* One instance of a compiled model: what FMI 2 and FMI 3 have in common.
 *
 * A call that is refused changes nothing. Only a failed initialisation or step ends an instance's run.
 */
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef enum { OK, WARNING, DISCARD, FAULT } Status; /* numbered as in both standards */
typedef enum { REAL, INTEGER, BOOLEAN, OTHER } Type;
typedef enum { CONSTANT, PARAMETER, INPUT, CALCULATED, TIME } Role;
enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, STOPPED = 8, TERMINATED = 16, FAILED = 32 };

typedef struct {
    const char *name;
    Type type;
    Role role;
    size_t offset;
    double least, most;
    const char *limits;
    const int64_t *choices;
    size_t choice_count;
} Variable;

typedef struct {
    int is_stop;
    const char *message;
} Fault;

#include "model.h" /* written at export */

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define NOT_FINITE (-1)
#define LONGEST_MESSAGE 2048

int32_t cosim_initialise(void *record, const double *inputs, double *outputs, double t, double dt);
int32_t cosim_step(void *record, const double *inputs, double *outputs, double t, double dt);

/* All that getting and setting the state carries. It holds no pointer, so its bytes are its serial form. */
typedef struct {
    char token[sizeof TOKEN];
    int64_t mode, is_calculated, has_warned;
    double start, stop, time;
    uint64_t given[RECORD_WORDS]; /* start values, with the host's parameters and inputs */
    uint64_t record[RECORD_WORDS];
} State;

typedef struct {
    State state;
    uint64_t before_step[CAN_STOP ? RECORD_WORDS : 1];
    double inputs[INPUT_COUNT + 1], outputs[OUTPUT_COUNT + 1];
    void (*logger)(void);
    void *environment;
    int may_return_early, logs_warnings, logs_errors;
    char name[];
} Instance;

static void tell_host(void (*logger)(void), void *environment, const char *name, Status status, const char *text);

__attribute__((format(printf, 3, 4))) static Status report(Instance *self, Status status, const char *format, ...) {
    if (self && self->logger && (ALWAYS_LOGS || (status == WARNING ? self->logs_warnings : self->logs_errors))) {
        char text[LONGEST_MESSAGE];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, sizeof text, format, arguments);
        va_end(arguments);
        tell_host(self->logger, self->environment, self->name, status, text);
    }
    return status;
}

static int allows(Instance *self, int modes, const char *call) {
    if (!self) return 0;
    int64_t mode = self->state.mode;
    if (mode & modes) return 1;
    report(self, FAULT, "%s is not allowed %s.", call,
           mode == INSTANTIATED   ? "before initialisation mode"
           : mode == INITIALISING ? "in initialisation mode"
           : mode == STEPPING     ? "after initialisation"
           : mode == STOPPED      ? "after the model asked to stop"
           : mode == TERMINATED   ? "after termination; reset the instance first"
                                  : "after a failure; reset the instance or set an earlier state");
    return 0;
}

static Status unsupported(Instance *self, const char *call) {
    return report(self, FAULT, "%s is not supported by this FMU.", call);
}

static Status null_pointer(Instance *self, const char *call) {
    return report(self, FAULT, "%s was given a NULL pointer.", call);
}

static Status reset(Instance *self) {
    if (!self) return FAULT;
    State *state = &self->state;
    memset(state, 0, sizeof *state);
    memcpy(state->token, TOKEN, sizeof TOKEN);
    memcpy(state->given, START_VALUES, sizeof state->given);
    state->mode = INSTANTIATED;
    state->stop = INFINITY;
    return OK;
}

static Instance *instantiate(const char *name, const char *token, int is_co_simulation, int logging,
                             void (*logger)(void), void *environment) {
    const char *refusal = !is_co_simulation                ? "This FMU is for co-simulation only."
                          : !name || !*name                ? "An instance needs a name."
                          : !token || strcmp(token, TOKEN) ? "The model description belongs to another binary."
                                                           : NULL;
    Instance *self = refusal ? NULL : calloc(1, sizeof *self + strlen(name) + 1);
    if (!self) {
        if (logger && (ALWAYS_LOGS || logging))
            tell_host(logger, environment, name ? name : "", FAULT, refusal ? refusal : "Out of memory.");
        return NULL;
    }
    memcpy(self->name, name, strlen(name));
    self->logger = logger;
    self->environment = environment;
    self->logs_warnings = self->logs_errors = logging;
    reset(self);
    return self;
}

/* With no categories it sets both. */
static Status set_logging(Instance *self, int is_on, size_t count, const char *const categories[], const char *call) {
    if (!self || (count && !categories)) return null_pointer(self, call);
    for (size_t i = 0; i < count; i++) {
        if (!categories[i]) return null_pointer(self, call);
        if (strcmp(categories[i], "logStatusError") && strcmp(categories[i], "logStatusWarning"))
            return report(self, FAULT, "%s: there is no log category '%s'.", call, categories[i]);
    }
    if (!count) self->logs_warnings = self->logs_errors = is_on;
    for (size_t i = 0; i < count; i++)
        *(strcmp(categories[i], "logStatusError") ? &self->logs_warnings : &self->logs_errors) = is_on;
    return OK;
}

static Status set_experiment(Instance *self, double start, int has_stop, double stop, const char *call) {
    if (!allows(self, INSTANTIATED, call)) return FAULT;
    if (!isfinite(start) || (has_stop && !(stop >= start)))
        return report(self, FAULT, "%s: the start time must be finite, and not after the stop time.", call);
    self->state.start = self->state.time = start;
    self->state.stop = has_stop ? stop : INFINITY;
    return OK;
}

static Status change_mode(Instance *self, int from, int to, const char *call) {
    if (!allows(self, from, call)) return FAULT;
    self->state.mode = to;
    return OK;
}

static int64_t load_integer(const uint64_t *record, const Variable *variable) {
    const char *place = (const char *)record + variable->offset;
    int64_t value = *place;
    if (variable->type == INTEGER) memcpy(&value, place, sizeof value);
    return value;
}

static double load(const uint64_t *record, const Variable *variable) {
    double value;
    if (variable->type != REAL) return (double)load_integer(record, variable);
    memcpy(&value, (const char *)record + variable->offset, sizeof value);
    return value;
}

static Status not_finite(Instance *self, const char *name) {
    return report(self, FAULT, "%s is not a finite number at time %.12g s. Check the parameters and inputs.", name,
                  self->state.time);
}

/* Run one of the model's methods. DISCARD means that a step asked to stop. */
static Status run(Instance *self, int is_step, double t, double dt) {
    State *state = &self->state;
    for (size_t i = 0; i != INPUT_COUNT; i++) self->inputs[i] = load(state->given, &VARIABLES[INPUTS[i]]);
    int32_t result = (is_step ? cosim_step : cosim_initialise)(state->record, self->inputs, self->outputs, t, dt);
    if (result > 0) {
        const Fault *fault = &FAULTS[(size_t)result < COUNT(FAULTS) ? (size_t)result - 1 : COUNT(FAULTS) - 1];
        if (fault->is_stop && is_step) return DISCARD;
        if (!is_step) return report(self, FAULT, "Initialisation failed: %s", fault->message);
        return report(self, FAULT, "The step from %.12g s failed: %s", state->time, fault->message);
    }
    for (size_t i = 0; i != OUTPUT_COUNT; i++)
        if (!isfinite(self->outputs[i])) return not_finite(self, VARIABLES[OUTPUTS[i]].name);
    if (result != NOT_FINITE) return OK;
    for (size_t i = 0; i < COUNT(VARIABLES); i++)
        if (VARIABLES[i].role == CALCULATED && !isfinite(load(state->record, &VARIABLES[i])))
            return not_finite(self, VARIABLES[i].name);
    return not_finite(self, "A state");
}

/* Always from the start values, so that initialising again does not compound. */
static Status calculate(Instance *self) {
    State *state = &self->state;
    if (state->is_calculated) return OK;
    memcpy(state->record, state->given, sizeof state->record);
    Status status = run(self, 0, 0, 0);
    state->is_calculated = status == OK;
    return status;
}

static Status exit_initialisation(Instance *self, const char *call) {
    if (!allows(self, INITIALISING, call)) return FAULT;
    Status status = calculate(self);
    self->state.mode = status == OK ? STEPPING : FAILED;
    return status;
}

static Status step(Instance *self, double time, double dt, const char *call) {
    if (!allows(self, STEPPING, call)) return FAULT;
    State *state = &self->state;
    if (!(dt > 0 && isfinite(time + dt)))
        return report(self, FAULT, "%s: the time must be finite and the step above 0, not %g s and %g s.", call, time,
                      dt);
    double slack = 1e-6 * dt + 1e-9 + 1e-14 * fabs(time); /* for the host's rounding */
    if (fabs(time - state->time) > slack)
        return report(self, FAULT, "%s: the step starts at %.12g s, but the model is at %.12g s.", call, time,
                      state->time);
    if (time + dt > state->stop + slack + 1e-3 * dt) /* a host that sums its steps drifts */
        return report(self, FAULT, "%s: the step ends after the stop time, %.12g s.", call, state->stop);
    if (FIXED_STEP > 0 && fabs(dt - FIXED_STEP) > slack)
        return report(self, FAULT, "%s: this FMU takes only steps of %g s, not %g s. Export it again with --step.",
                      call, FIXED_STEP, dt);
    if (CAN_STOP) memcpy(self->before_step, state->record, sizeof self->before_step);
    Status status = run(self, 1, time - state->start, dt);
    if (status == DISCARD) memcpy(state->record, self->before_step, sizeof self->before_step);
    state->time = status == OK ? time + dt : time;
    state->mode = status == OK ? STEPPING : status == DISCARD ? STOPPED : FAILED;
    return status;
}

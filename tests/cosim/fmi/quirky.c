/* A test FMU for FMI 1, 2 or 3 (-DFMI=n), for co-simulation and model exchange:
 *
 *     x' = u - k x,  y = gain u
 *
 * In model exchange, x drops to 0 when it reaches `level`, and `ticks` counts each `period`. The parameter
 * `trouble` picks a misbehaviour that sets in at `trouble_time`. Like many real FMUs, it keeps its state in
 * globals, allows one instance for each loaded library, refuses a read between a write and a step, and omits most
 * optional functions.
 */
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { U, X, Y, K, GAIN, TIME, FIRST_U, TROUBLE_TIME, DER_X, LEVEL, PERIOD, FIXED_STEP,
       SCHEDULED, TUNINGS, STATES_HELD, PROCESS, PUMP_ON, REALS };
enum { N_IN = 20, N_OUT, TROUBLE, TICKS, B_IN, B_OUT, S_IN, S_OUT, A_IN = 30, A_OUT, A_SIZE, A_GAIN };
enum { NONE = 1, STOP, ERROR, DISCARD, NOT_A_NUMBER, CRASH, HANG, WARN, NEEDS_INPUT, BAD_GET, CRASH_AT_START,
       FORGETS, FORGETS_LATE, CLAMPS, WHOLE_DAYS, DEAD_TIME, PUMP, NO_EARLY_GET };

#if FMI == 1
#define F(name) quirky_fmi##name
typedef char Boolean;
#elif FMI == 2
#define F(name) fmi2##name
typedef int Boolean;
#else
#define F(name) fmi3##name
typedef bool Boolean;
#endif
#define ACCESS(type) (void *c, const unsigned *vr, size_t n, type *v)
#define EACH for (size_t i = 0; i < n; i++)

static double r[REALS] = {[GAIN] = 2, [LEVEL] = 1e30, [PERIOD] = 1e30}, stop_time = INFINITY;
static double a[8], a_gain[8] = {1, 2};
static int whole, trouble = NONE, ticks, instances, has_stopped, is_logging, is_started, is_written, is_exchange, states_held;
static uint64_t a_size = 2;
static Boolean truth;
static char text[100] = "hello", name[100];

#if FMI == 3
static void (*logger)(void *, int, const char *, const char *);
static int say(int status, const char *message) { if (is_logging) logger(0, status, "log", message); return status; }
#else
typedef struct { void (*logger)(void *, const char *, int, const char *, const char *, ...); void *rest[3]; } Callbacks;
static Callbacks callbacks;
static int say(int status, const char *message) {
    if (is_logging) callbacks.logger(0, name, status, "log", "%s", message);
    return status;
}
#endif

static void *instantiate(const char *given, int logging) {
    is_logging = logging, r[PROCESS] = getpid();
#ifdef SINGLETON /* as g++ makes the static variable of an inline function */
    __asm__(".pushsection .data; .weak made; .type made, @gnu_unique_object; .size made, 4; made: .long 0; .popsection");
    extern int made;
    r[GAIN] = ++made;
#endif
#ifdef DRAWS
    r[GAIN] = rand() % 1000;
#endif
#ifdef STARTS_A_TOOL
    if (system("sleep 60 &")) return NULL;
#endif
#ifdef NEEDS_LIBRARY
    extern int helper(void);
    r[GAIN] = helper();
#endif
    snprintf(name, sizeof name, "%s", given);
    return instances++ ? NULL : r;
}

static int initialise(void) {
    if (trouble == CRASH_AT_START) raise(SIGSEGV);
    if (trouble == NEEDS_INPUT && r[U] <= 0) return say(3, "u must be positive");
    if (r[K] < 0) return say(3, "k must not be negative");
    if (trouble == WHOLE_DAYS && fmod(stop_time, 86400)) return say(3, "it runs whole days only");
    if (trouble == CLAMPS) r[GAIN] = fmin(r[GAIN], 5);
    r[FIRST_U] = r[U], r[TUNINGS] = 0, is_started = 1;
    say(0, "it has started");
    return 0;
}

static bool is_late(void) { return r[TIME] > r[TROUBLE_TIME]; }

static int step(double t, double h) {
    is_written = 0;
    if (has_stopped) return say(3, "it has stopped");
    if (fabs(t - r[TIME]) > 1e-9 * h + 1e-15 * fabs(t)) return say(3, "the time does not follow on");
    if (t + h > stop_time) return say(3, "beyond the stop time");
    if (r[FIXED_STEP] && h != r[FIXED_STEP]) return say(3, "wrong step");
    if (trouble == STOP && t + h >= r[TROUBLE_TIME]) h = r[TROUBLE_TIME] - t, has_stopped = 1;
    r[X] = r[K] ? r[U] / r[K] + (r[X] - r[U] / r[K]) * exp(-r[K] * h) : r[X] + r[U] * h;
    r[TIME] = t + h;
    if (is_late()) switch (trouble) {
        case ERROR: return say(3, "the membrane is dry");
        case DISCARD: return 2;
        case WARN: return say(1, "it is getting hot");
        case NOT_A_NUMBER: r[X] = NAN; break;
        case CRASH: puts("last words"); fflush(stdout); raise(SIGSEGV); break;
        case HANG: for (;;) sleep(1);
    }
    return 0;
}

static int get_reals ACCESS(double) {
    if (trouble == BAD_GET && is_late()) return say(3, "no values today");
    if (trouble == NO_EARLY_GET && !is_started) return say(3, "no values yet");
    if (is_written && !is_exchange) return say(3, "a read after a write");
    r[SCHEDULED] = r[TIME] >= 3600 && r[TIME] < 7200 ? 1e6 : 0, r[STATES_HELD] = states_held;
    r[Y] = r[GAIN] * r[U], r[DER_X] = r[U] - r[K] * r[X];
    EACH {
        if (vr[i] == A_OUT) for (size_t j = 0; j < a_size; j++) *v++ = a_gain[j] * a[j];
        else if (vr[i] == A_GAIN) for (size_t j = 0; j < a_size; j++) *v++ = a_gain[j];
        else *v++ = r[vr[i]];
    }
    return 0;
}

static int set_reals ACCESS(const double) {
    is_written = is_started;
    EACH {
        r[TUNINGS] += vr[i] == GAIN;
        if (vr[i] < REALS) r[vr[i]] = *v++;
        else for (size_t j = 0; j < a_size; j++) (vr[i] == A_IN ? a : a_gain)[j] = *v++;
    }
    return 0;
}

/* The pump runs a third of the time. The dead time of 5 s reads a history of the solver's accepted steps. */
static double pump_indicator(double t) { return sin(2 * M_PI * t / 600) - 0.5; }
static double past_times[100000], past_values[100000];
static int past = 1;

static double earlier_x(double t) {
    int i = past - 1;
    if (t <= 0 || t >= past_times[i]) return past_values[t <= 0 ? 0 : i];
    while (past_times[i - 1] > t) i--;
    double share = (t - past_times[i - 1]) / (past_times[i] - past_times[i - 1]);
    return past_values[i - 1] + share * (past_values[i] - past_values[i - 1]);
}

static void accept(void) {
    if (trouble == DEAD_TIME && r[TIME] > past_times[past - 1]) past_times[past] = r[TIME], past_values[past++] = r[X];
}

/* Returns the time of the next time event. */
static double update(void) {
    is_exchange = 1, r[PUMP_ON] = pump_indicator(r[TIME] + 1e-6) > 0;
    if (r[X] >= r[LEVEL]) r[X] = 0;
    if (r[TIME] >= (ticks + 1) * r[PERIOD]) ticks++;
    has_stopped = trouble == STOP && r[TIME] >= r[TROUBLE_TIME];
    return fmin((ticks + 1) * r[PERIOD], trouble == STOP ? r[TROUBLE_TIME] : 1e30);
}

static int derivatives(double *v) {
    *v = trouble == PUMP ? r[PUMP_ON] : r[U] - r[K] * (trouble == DEAD_TIME ? earlier_x(r[TIME] - 5) : r[X]);
    return trouble == ERROR && is_late() ? say(3, "the membrane is dry") : 0;
}

int F(GetBoolean) ACCESS(Boolean) { EACH v[i] = !truth; return 0; }
int F(SetBoolean) ACCESS(const Boolean) { truth = *v; return 0; }
int F(GetString) ACCESS(const char *) { *v = text; return 0; }
int F(SetString) ACCESS(const char *) { snprintf(text, sizeof text, "%s", *v); return 0; }
int F(Terminate)(void *c) { return 0; }
int F(SetTime)(void *c, double t) { r[TIME] = t; return 0; }
int F(GetContinuousStates)(void *c, double *v) { *v = r[X]; return 0; }
int F(SetContinuousStates)(void *c, const double *v) { r[X] = *v; return 0; }
int F(GetEventIndicators)(void *c, double *v) { *v = trouble == PUMP ? pump_indicator(r[TIME]) : r[X] - r[LEVEL]; return 0; }

#if FMI < 3
int F(GetReal) ACCESS(double) { return get_reals(c, vr, n, v); }
int F(SetReal) ACCESS(const double) { return set_reals(c, vr, n, v); }
int F(GetInteger) ACCESS(int) { EACH v[i] = vr[i] == TICKS ? ticks : vr[i] == TROUBLE ? trouble : whole; return 0; }
int F(SetInteger) ACCESS(const int) { EACH *(vr[i] == TROUBLE ? &trouble : &whole) = v[i]; return 0; }
int F(GetDerivatives)(void *c, double *v) { return derivatives(v); }
int F(DoStep)(void *c, double t, double h) { int status = step(t, h); return has_stopped && !status ? 2 : status; }
#endif

#if FMI == 1
typedef struct { Boolean converged, references, values, terminate, timed; double when; } Event;
void *F(InstantiateSlave)(const char *given, const char *guid, const char *location, const char *mime, double timeout,
                          Boolean visible, Boolean interactive, Callbacks functions, Boolean logging) {
    callbacks = functions;
    return instantiate(given, logging);
}
void *F(InstantiateModel)(const char *given, const char *guid, Callbacks functions, Boolean logging) {
    callbacks = functions;
    return instantiate(given, logging);
}
int F(CompletedIntegratorStep)(void *c, Boolean *event) { accept(); return *event = 0; }
int F(InitializeSlave)(void *c, double start) { r[TIME] = start; return initialise(); }
int F(EventUpdate)(void *c, Boolean intermediate, Event *event) {
    double when = update();
    *event = (Event){1, 0, 1, has_stopped, 1, when};
    return 0;
}
int F(Initialize)(void *c, Boolean controlled, double tolerance, Event *event) {
    F(EventUpdate)(c, 0, event);
    return initialise();
}
#else
int F(ExitInitializationMode)(void *c) { return initialise(); }
int F(EnterEventMode)(void *c) { return 0; }
int F(EnterContinuousTimeMode)(void *c) { return 0; }
int F(CompletedIntegratorStep)(void *c, Boolean final, Boolean *event, Boolean *stop) { accept(); return *event = *stop = 0; }
void F(FreeInstance)(void *c) { if (states_held) abort(); }

#if FMI == 3
#define STATE(verb) fmi3##verb##FMUState
#else
#define STATE(verb) fmi2##verb##FMUstate
#endif
int STATE(Get)(void *c, void **state) { *state = memcpy(malloc(sizeof r), r, sizeof r), states_held++; return 0; }
int STATE(Set)(void *c, void *state) { memcpy(r, state, sizeof r), is_written = 0; return 0; }
int STATE(Free)(void *c, void **state) { free(*state), *state = NULL, states_held--; return 0; }
#endif

#if FMI == 2
typedef struct { Boolean again, terminate, nominals, values, timed; double when; } Event;
void *F(Instantiate)(const char *given, int kind, const char *guid, const char *resources, const Callbacks *functions,
                     Boolean visible, Boolean logging) {
    callbacks = *functions;
    return instantiate(given, logging);
}
int F(SetupExperiment)(void *c, Boolean controlled, double tolerance, double start, Boolean ends, double stop) {
    r[TIME] = start, stop_time = ends ? stop : INFINITY;
    if (trouble == FORGETS) r[GAIN] = 2;
    return 0;
}
int F(EnterInitializationMode)(void *c) { if (trouble == FORGETS_LATE) r[GAIN] = 2; return 0; }
int F(GetBooleanStatus)(void *c, int kind, Boolean *v) { *v = has_stopped; return 0; }
int F(GetRealStatus)(void *c, int kind, double *v) { *v = r[TIME]; return 0; }
int F(NewDiscreteStates)(void *c, Event *event) {
    double when = update();
    *event = (Event){0, has_stopped, 0, 1, 1, when};
    return 0;
}
#elif FMI == 3
void *F(InstantiateModelExchange)(const char *given, const char *token, const char *resources, bool visible,
                                  bool logging, void *environment, void *log) {
    logger = log;
    return instantiate(given, logging);
}
void *F(InstantiateCoSimulation)(const char *given, const char *token, const char *resources, bool visible,
                                 bool logging, bool events, bool early, void *required, size_t count,
                                 void *environment, void *log) {
    logger = log;
    return instantiate(given, logging);
}
int F(EnterInitializationMode)(void *c, bool controlled, double tolerance, double start, bool ends, double stop) {
    r[TIME] = start, stop_time = ends ? stop : INFINITY;
    if (trouble == FORGETS_LATE) r[GAIN] = 2;
    return 0;
}
int F(DoStep)(void *c, double t, double h, bool final, bool *event, bool *terminate, bool *early, double *reached) {
    int status = step(t, h);
    *event = *early = false, *terminate = has_stopped, *reached = r[TIME];
    return status;
}
int F(UpdateDiscreteStates)(void *c, bool *again, bool *terminate, bool *nominals, bool *values, bool *timed, double *when) {
    *when = update(), *terminate = has_stopped, *again = *nominals = false, *values = *timed = true;
    return 0;
}
static bool is_configuring;
int F(EnterConfigurationMode)(void *c) { is_configuring = true; return 0; }
int F(ExitConfigurationMode)(void *c) { is_configuring = false; return 0; }
int F(GetNumberOfContinuousStates)(void *c, size_t *n) { *n = 1; return 0; }
int F(GetNumberOfEventIndicators)(void *c, size_t *n) { *n = 1; return 0; }
int F(GetContinuousStateDerivatives)(void *c, double *v) { return derivatives(v); }
int F(GetFloat64) ACCESS(double) { return get_reals(c, vr, n, v); }
int F(SetFloat64) ACCESS(const double) { return set_reals(c, vr, n, v); }

/* Each further type has an input that comes back as an output. */
#define ECHO(Name, type, special_set, special_get) \
    static type echo##Name; \
    int F(Set##Name) ACCESS(const type) { EACH { special_set echo##Name = v[i]; } return 0; } \
    int F(Get##Name) ACCESS(type) { EACH { special_get v[i] = echo##Name; } return 0; }
ECHO(Float32, float, , )
ECHO(Int8, int8_t, , )
ECHO(UInt8, uint8_t, , )
ECHO(Int16, int16_t, , )
ECHO(UInt16, uint16_t, , )
ECHO(UInt32, uint32_t, , )
ECHO(Int32, int32_t, , if (vr[i] == TICKS) v[i] = ticks; else)
ECHO(Int64, int64_t, if (vr[i] == TROUBLE) trouble = v[i]; else, if (vr[i] == TROUBLE) v[i] = trouble; else)
ECHO(UInt64, uint64_t, if (vr[i] == A_SIZE) { if (!is_configuring) return 3; a_size = v[i]; } else,
     if (vr[i] == A_SIZE) v[i] = a_size; else)
static uint8_t block[16];
static size_t block_size;
int F(SetBinary)(void *c, const unsigned *vr, size_t n, const size_t *sizes, const uint8_t **v) {
    memcpy(block, *v, block_size = *sizes);
    return 0;
}
int F(GetBinary)(void *c, const unsigned *vr, size_t n, size_t *sizes, const uint8_t **v) {
    *sizes = block_size, *v = block;
    return 0;
}
#endif

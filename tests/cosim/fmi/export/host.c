/* A host with no Python, for the electrolyser's FMU. Compile it with -DFMI=2 or -DFMI=3.
 *
 *   host LIBRARY TOKEN RATED_POWER POWER_SETPOINT HYDROGEN_FLOW FUNCTION...
 *
 * The three in the middle are value references. It prints the hydrogen flow of each step, then misuses the FMU.
 */
#include <dlfcn.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { OK = 0, ERROR = 3, STEPS = 60 };
static void *library;
static int messages;

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))
#define GOOD(call) CHECK((messages = 0, (int)(call) == OK && messages == 0))
#define REFUSED(call) CHECK((messages = 0, (int)(call) == ERROR && messages == 1))

#if FMI == 2
#include "fmi2FunctionTypes.h"
#define F(name) ((fmi2##name##TYPE *)dlsym(library, "fmi2" #name))
#define STATE(verb, noun) ((fmi2##verb##FMUstate##noun##TYPE *)dlsym(library, "fmi2" #verb "FMUstate" #noun))
#define DESERIALISE STATE(DeSerialize, )
typedef char Byte;

static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *format,
                   ...) {
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    *(int *)environment += vsnprintf(text, sizeof text, format, arguments) > 0;
    va_end(arguments);
}
static void *instantiate(const char *name, const char *token) {
    fmi2CallbackFunctions callbacks = {logger, calloc, free, NULL, &messages};
    return F(Instantiate)(name, fmi2CoSimulation, token, NULL, &callbacks, 0, 0);
}
static int enter(void *c) { return F(SetupExperiment)(c, 0, 0, 0, 0, 0) ? ERROR : F(EnterInitializationMode)(c); }
static int set(void *c, uint32_t reference, double value) { return F(SetReal)(c, &reference, 1, &value); }
static int get(void *c, uint32_t reference, double *value) { return F(GetReal)(c, &reference, 1, value); }
static int step(void *c, double t, double dt) { return F(DoStep)(c, t, dt, 0); }
#else
#include "fmi3FunctionTypes.h"
#define F(name) ((fmi3##name##TYPE *)dlsym(library, "fmi3" #name))
#define STATE(verb, noun) ((fmi3##verb##FMUState##noun##TYPE *)dlsym(library, "fmi3" #verb "FMUState" #noun))
#define DESERIALISE STATE(Deserialize, )
typedef uint8_t Byte;

static void logger(void *environment, fmi3Status status, const char *category, const char *text) {
    *(int *)environment += strlen(text) > 0;
}
static void *instantiate(const char *name, const char *token) {
    return F(InstantiateCoSimulation)(name, token, NULL, 0, 1, 0, 0, NULL, 0, &messages, logger, NULL);
}
static int enter(void *c) { return F(EnterInitializationMode)(c, 0, 0, 0, 0, 0); }
static int set(void *c, uint32_t reference, double value) { return F(SetFloat64)(c, &reference, 1, &value, 1); }
static int get(void *c, uint32_t reference, double *value) { return F(GetFloat64)(c, &reference, 1, value, 1); }
static int step(void *c, double t, double dt) {
    fmi3Boolean event, terminate, early;
    double reached;
    return F(DoStep)(c, t, dt, 0, &event, &terminate, &early, &reached);
}
#endif

static uint32_t rated, setpoint, flow;

static double advance(void *c, int tick) {
    double value;
    GOOD(set(c, setpoint, 20e3 * tick));
    GOOD(step(c, 60.0 * tick, 60));
    GOOD(get(c, flow, &value));
    return value;
}

static void start(void *c, double rated_power) {
    GOOD(set(c, rated, rated_power));
    GOOD(enter(c));
    GOOD(F(ExitInitializationMode)(c));
}

static void move_state(void *from, void *to) {
    void *state = NULL, *copy;
    size_t size;
    GOOD(STATE(Get, )(from, &state));
    GOOD(STATE(Get, )(from, &state));
    GOOD(STATE(Serialized, Size)(from, state, &size));
    Byte *bytes = malloc(size);
    REFUSED(STATE(Serialize, )(from, state, bytes, size - 1));
    GOOD(STATE(Serialize, )(from, state, bytes, size));
    REFUSED(DESERIALISE(to, bytes + 1, size - 1, &copy));
    for (size_t i = 0; i < size; i++) {
        bytes[i] ^= 4;
        REFUSED(DESERIALISE(to, bytes, size, &copy));
        bytes[i] ^= 4;
    }
    GOOD(DESERIALISE(to, bytes, size, &copy));
    GOOD(STATE(Set, )(to, copy));
    GOOD(STATE(Free, )(from, &state));
    GOOD(STATE(Free, )(to, &copy));
    CHECK(!state && !copy);
    free(bytes);
}

static void misuse(void *c) {
    double value;
    const char *category = "%s%s%n%s";
    REFUSED(F(SetDebugLogging)(c, 1, 1, &category));
    REFUSED(step(c, 0, 60));
    REFUSED(F(ExitInitializationMode)(c));
    REFUSED(F(Terminate)(c));
    REFUSED(set(c, rated, -1));
    REFUSED(set(c, rated, INFINITY));
    REFUSED(set(c, setpoint, NAN));
    REFUSED(set(c, flow, 1));
    REFUSED(set(c, UINT32_MAX, 1));
    REFUSED(get(c, 100000, &value));
    REFUSED(get(c, flow, NULL));
    REFUSED(STATE(Set, )(c, "not a state"));
    start(c, 1e6);
    REFUSED(enter(c));
    REFUSED(set(c, rated, 2e6));
    REFUSED(step(c, 0, 0));
    REFUSED(step(c, 0, -1));
    REFUSED(step(c, 0, NAN));
    REFUSED(step(c, 0, INFINITY));
    REFUSED(step(c, NAN, 60));
    REFUSED(step(c, 60, 60));
}

/* Every argument is 0, NULL or, as a count, 1. On 64-bit Unix, a function ignores arguments that it does not take. */
static void call_blindly(const char *name, void *c) {
    typedef int Any(void *, size_t, size_t, size_t, size_t, size_t, size_t, size_t, size_t, size_t, size_t, size_t);
    Any *function = (Any *)dlsym(library, name);
    CHECK(function || !fprintf(stderr, "%s is missing\n", name));
    function(NULL, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
    if (strstr(name, "Instan")) return;
    function(c, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
    if (strstr(name, "Set")) function(c, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0);
}

int main(int count, char **words) {
    CHECK(count > 5 && (library = dlopen(words[1], RTLD_NOW)));
    rated = atoi(words[3]), setpoint = atoi(words[4]), flow = atoi(words[5]);
    CHECK(!instantiate("a", "another token") && !instantiate("a", NULL) && !instantiate(NULL, words[2]));
    CHECK(messages == 3);
    void *one = instantiate("one %s%n", words[2]), *other = instantiate("other", words[2]);
    CHECK(one && other);

    double flows[STEPS];
    start(one, 1e6);
    start(other, 3e5);
    for (int tick = 0; tick < STEPS; tick++) {
        if (tick == STEPS - 20) move_state(one, other);
        printf("%.17g\n", flows[tick] = advance(one, tick));
        double others = advance(other, tick);
        CHECK(tick < STEPS - 20 || others == flows[tick]);
    }
    GOOD(F(Terminate)(one));
    REFUSED(step(one, 60.0 * STEPS, 60));
    REFUSED(set(one, setpoint, 0));

    GOOD(F(Reset)(one));
    misuse(one);
    for (int tick = 0; tick < STEPS; tick++) CHECK(advance(one, tick) == flows[tick]);
    for (int i = 6; i < count; i++) call_blindly(words[i], other);
    F(FreeInstance)(one);
    F(FreeInstance)(other);
    return dlclose(library);
}

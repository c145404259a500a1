/* The functions of FMI 2.0. */
#include "fmi2Functions.h"

typedef fmi2Integer Integer;
typedef fmi2Boolean Boolean;
#define ALWAYS_LOGS 1 /* FMI 2 has a message with each warning and error; its switch is for debugging */

#include "instance.h"
#include "values.h"

/* The logger takes a printf format, in which # also starts a value reference. */
static void tell_host(void (*logger)(void), void *environment, const char *name, Status status, const char *text) {
    char format[2 * LONGEST_MESSAGE], *end = format;
    for (; *text; text++) {
        if (*text == '%' || *text == '#') *end++ = *text;
        *end++ = *text;
    }
    *end = 0;
    ((fmi2CallbackLogger)logger)(environment, name, (fmi2Status)status,
                                 status == WARNING ? "logStatusWarning" : "logStatusError", format);
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    if (!host) return NULL;
    return instantiate(name, guid, type == fmi2CoSimulation, logging, (void (*)(void))host->logger,
                       host->componentEnvironment);
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

#define FUNCTION(name, parameters, result) fmi2Status fmi2##name parameters { return (fmi2Status)(result); }
#define UNSUPPORTED(name, ...) FUNCTION(name, (__VA_ARGS__), unsupported(c, __func__))
#define C fmi2Component c
#define REFERENCES const fmi2ValueReference references[], size_t count
#define ACCESS(name, type)                                                                                    \
    FUNCTION(Get##name, (C, REFERENCES, fmi2##name values[]),                                                 \
             get(c, type, references, count, values, count, __func__))                                        \
    FUNCTION(Set##name, (C, REFERENCES, const fmi2##name values[]),                                           \
             set(c, type, references, count, values, count, __func__))

FUNCTION(SetDebugLogging, (C, fmi2Boolean on, size_t count, const fmi2String categories[]),
         set_logging(c, on, count, categories, __func__))
FUNCTION(SetupExperiment,
         (C, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop, fmi2Real stop),
         set_experiment(c, start, has_stop, stop, __func__))
FUNCTION(EnterInitializationMode, (C), change_mode(c, INSTANTIATED, INITIALISING, __func__))
FUNCTION(ExitInitializationMode, (C), exit_initialisation(c, __func__))
FUNCTION(DoStep, (C, fmi2Real time, fmi2Real dt, fmi2Boolean no_return), step(c, time, dt, __func__))
FUNCTION(Terminate, (C), change_mode(c, STEPPING | STOPPED, TERMINATED, __func__))
FUNCTION(Reset, (C), reset(c))

ACCESS(Real, REAL)
ACCESS(Integer, INTEGER)
ACCESS(Boolean, BOOLEAN)
ACCESS(String, OTHER)

FUNCTION(GetFMUstate, (C, fmi2FMUstate *state), get_state(c, state, __func__))
FUNCTION(SetFMUstate, (C, fmi2FMUstate state), set_state(c, state, __func__))
FUNCTION(FreeFMUstate, (C, fmi2FMUstate *state), free_state(c, state, __func__))
FUNCTION(SerializedFMUstateSize, (C, fmi2FMUstate state, size_t *size), serial_size(c, state, size, __func__))
FUNCTION(SerializeFMUstate, (C, fmi2FMUstate state, fmi2Byte bytes[], size_t size),
         serialise(c, state, bytes, size, __func__))
FUNCTION(DeSerializeFMUstate, (C, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state),
         deserialise(c, bytes, size, state, __func__))

/* A status that is not available is answered with fmi2Discard. */
fmi2Status fmi2GetRealStatus(C, const fmi2StatusKind kind, fmi2Real *value) {
    if (!c || !value) return (fmi2Status)null_pointer(c, __func__);
    if (kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)c)->state.time;
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(C, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!c || !value) return (fmi2Status)null_pointer(c, __func__);
    if (kind != fmi2Terminated) return fmi2Discard;
    *value = ((Instance *)c)->state.mode == STOPPED;
    return fmi2OK;
}

FUNCTION(GetStatus, (C, const fmi2StatusKind kind, fmi2Status *value), c ? DISCARD : FAULT)
FUNCTION(GetIntegerStatus, (C, const fmi2StatusKind kind, fmi2Integer *value), c ? DISCARD : FAULT)
FUNCTION(GetStringStatus, (C, const fmi2StatusKind kind, fmi2String *value), c ? DISCARD : FAULT)

UNSUPPORTED(CancelStep, C)
UNSUPPORTED(SetRealInputDerivatives, C, REFERENCES, const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(GetRealOutputDerivatives, C, REFERENCES, const fmi2Integer orders[], fmi2Real values[])
UNSUPPORTED(GetDirectionalDerivative, C, REFERENCES, const fmi2ValueReference knowns[], size_t known_count,
            const fmi2Real seed[], fmi2Real values[])
UNSUPPORTED(EnterEventMode, C)
UNSUPPORTED(NewDiscreteStates, C, fmi2EventInfo *event)
UNSUPPORTED(EnterContinuousTimeMode, C)
UNSUPPORTED(CompletedIntegratorStep, C, fmi2Boolean no_return, fmi2Boolean *has_event, fmi2Boolean *terminate)
UNSUPPORTED(SetTime, C, fmi2Real time)
UNSUPPORTED(SetContinuousStates, C, const fmi2Real values[], size_t count)
UNSUPPORTED(GetDerivatives, C, fmi2Real values[], size_t count)
UNSUPPORTED(GetEventIndicators, C, fmi2Real values[], size_t count)
UNSUPPORTED(GetContinuousStates, C, fmi2Real values[], size_t count)
UNSUPPORTED(GetNominalsOfContinuousStates, C, fmi2Real values[], size_t count)

/* The functions of FMI 3.0. */
#include "fmi3Functions.h"

typedef fmi3Int64 Integer;
typedef fmi3Boolean Boolean;
#define ALWAYS_LOGS 0 /* FMI 3.0 forbids any message while logging is off */

#include "instance.h"
#include "values.h"

static void tell_host(void (*logger)(void), void *environment, const char *name, Status status, const char *text) {
    ((fmi3LogMessageCallback)logger)(environment, (fmi3Status)status,
                                     status == WARNING ? "logStatusWarning" : "logStatusError", text);
}

#define FUNCTION(name, parameters, result) fmi3Status fmi3##name parameters { return (fmi3Status)(result); }
#define UNSUPPORTED(name, ...) FUNCTION(name, (__VA_ARGS__), unsupported(c, __func__))
#define C fmi3Instance c
#define REFERENCES const fmi3ValueReference references[], size_t count
#define IDENTITY fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging
#define HOST fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger
#define ACCESS(name, type)                                                                                    \
    FUNCTION(Get##name, (C, REFERENCES, fmi3##name values[], size_t length),                                  \
             get(c, type, references, count, values, length, __func__))                                       \
    FUNCTION(Set##name, (C, REFERENCES, const fmi3##name values[], size_t length),                            \
             set(c, type, references, count, values, length, __func__))

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Instance fmi3InstantiateCoSimulation(IDENTITY, fmi3Boolean uses_events, fmi3Boolean may_return_early, REFERENCES,
                                         HOST, fmi3IntermediateUpdateCallback update) {
    Instance *self = instantiate(name, token, 1, logging, (void (*)(void))logger, environment);
    if (self && uses_events) {
        unsupported(self, "Event mode");
        free(self);
        return NULL;
    }
    if (self) self->may_return_early = may_return_early;
    return self;
}

fmi3Instance fmi3InstantiateModelExchange(IDENTITY, HOST) {
    return instantiate(name, token, 0, logging, (void (*)(void))logger, environment);
}

fmi3Instance fmi3InstantiateScheduledExecution(IDENTITY, HOST, fmi3ClockUpdateCallback update,
                                               fmi3LockPreemptionCallback lock, fmi3UnlockPreemptionCallback unlock) {
    return instantiate(name, token, 0, logging, (void (*)(void))logger, environment);
}

void fmi3FreeInstance(C) { free(c); }

fmi3Status fmi3DoStep(C, fmi3Float64 time, fmi3Float64 dt, fmi3Boolean no_return, fmi3Boolean *has_event,
                      fmi3Boolean *terminate, fmi3Boolean *is_early, fmi3Float64 *reached) {
    Instance *self = c;
    if (!(self && has_event && terminate && is_early && reached)) return (fmi3Status)null_pointer(self, __func__);
    Status status = step(self, time, dt, __func__);
    *has_event = fmi3False;
    *terminate = status == DISCARD;
    *is_early = *terminate && self->may_return_early;
    *reached = self->state.time;
    return status == FAULT ? fmi3Error : fmi3OK;
}

FUNCTION(SetDebugLogging, (C, fmi3Boolean on, size_t count, const fmi3String categories[]),
         set_logging(c, on, count, categories, __func__))
FUNCTION(EnterInitializationMode,
         (C, fmi3Boolean has_tolerance, fmi3Float64 tolerance, fmi3Float64 start, fmi3Boolean has_stop,
          fmi3Float64 stop),
         set_experiment(c, start, has_stop, stop, __func__) ? FAULT
                                                            : change_mode(c, INSTANTIATED, INITIALISING, __func__))
FUNCTION(ExitInitializationMode, (C), exit_initialisation(c, __func__))
FUNCTION(Terminate, (C), change_mode(c, STEPPING | STOPPED, TERMINATED, __func__))
FUNCTION(Reset, (C), reset(c))

ACCESS(Float64, REAL)
ACCESS(Int64, INTEGER)
ACCESS(Boolean, BOOLEAN)
ACCESS(Float32, OTHER)
ACCESS(Int8, OTHER)
ACCESS(UInt8, OTHER)
ACCESS(Int16, OTHER)
ACCESS(UInt16, OTHER)
ACCESS(Int32, OTHER)
ACCESS(UInt32, OTHER)
ACCESS(UInt64, OTHER)
ACCESS(String, OTHER)
FUNCTION(GetBinary, (C, REFERENCES, size_t sizes[], fmi3Binary values[], size_t length),
         get(c, OTHER, references, count, values, length, __func__))
FUNCTION(SetBinary, (C, REFERENCES, const size_t sizes[], const fmi3Binary values[], size_t length),
         set(c, OTHER, references, count, values, length, __func__))
FUNCTION(GetClock, (C, REFERENCES, fmi3Clock values[]), get(c, OTHER, references, count, values, count, __func__))
FUNCTION(SetClock, (C, REFERENCES, const fmi3Clock values[]),
         set(c, OTHER, references, count, values, count, __func__))

FUNCTION(GetFMUState, (C, fmi3FMUState *state), get_state(c, state, __func__))
FUNCTION(SetFMUState, (C, fmi3FMUState state), set_state(c, state, __func__))
FUNCTION(FreeFMUState, (C, fmi3FMUState *state), free_state(c, state, __func__))
FUNCTION(SerializedFMUStateSize, (C, fmi3FMUState state, size_t *size), serial_size(c, state, size, __func__))
FUNCTION(SerializeFMUState, (C, fmi3FMUState state, fmi3Byte bytes[], size_t size),
         serialise(c, state, bytes, size, __func__))
FUNCTION(DeserializeFMUState, (C, const fmi3Byte bytes[], size_t size, fmi3FMUState *state),
         deserialise(c, bytes, size, state, __func__))

#define DERIVATIVE                                                                                            \
    C, REFERENCES, const fmi3ValueReference knowns[], size_t known_count, const fmi3Float64 seed[],           \
        size_t seed_length, fmi3Float64 values[], size_t length

UNSUPPORTED(GetDirectionalDerivative, DERIVATIVE)
UNSUPPORTED(GetAdjointDerivative, DERIVATIVE)
UNSUPPORTED(GetOutputDerivatives, C, REFERENCES, const fmi3Int32 orders[], fmi3Float64 values[], size_t length)
UNSUPPORTED(GetNumberOfVariableDependencies, C, fmi3ValueReference reference, size_t *count)
UNSUPPORTED(GetVariableDependencies, C, fmi3ValueReference reference, size_t elements[], fmi3ValueReference knowns[],
            size_t known_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(EnterConfigurationMode, C)
UNSUPPORTED(ExitConfigurationMode, C)
UNSUPPORTED(EnterEventMode, C)
UNSUPPORTED(EnterStepMode, C)
UNSUPPORTED(EnterContinuousTimeMode, C)
UNSUPPORTED(GetIntervalDecimal, C, REFERENCES, fmi3Float64 values[], fmi3IntervalQualifier qualifiers[])
UNSUPPORTED(GetIntervalFraction, C, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[],
            fmi3IntervalQualifier qualifiers[])
UNSUPPORTED(GetShiftDecimal, C, REFERENCES, fmi3Float64 values[])
UNSUPPORTED(GetShiftFraction, C, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
UNSUPPORTED(SetIntervalDecimal, C, REFERENCES, const fmi3Float64 values[])
UNSUPPORTED(SetIntervalFraction, C, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
UNSUPPORTED(SetShiftDecimal, C, REFERENCES, const fmi3Float64 values[])
UNSUPPORTED(SetShiftFraction, C, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
UNSUPPORTED(EvaluateDiscreteStates, C)
UNSUPPORTED(UpdateDiscreteStates, C, fmi3Boolean *again, fmi3Boolean *terminate, fmi3Boolean *new_nominals,
            fmi3Boolean *new_states, fmi3Boolean *has_next_event, fmi3Float64 *next_event)
UNSUPPORTED(CompletedIntegratorStep, C, fmi3Boolean no_return, fmi3Boolean *has_event, fmi3Boolean *terminate)
UNSUPPORTED(SetTime, C, fmi3Float64 time)
UNSUPPORTED(SetContinuousStates, C, const fmi3Float64 values[], size_t count)
UNSUPPORTED(GetContinuousStateDerivatives, C, fmi3Float64 values[], size_t count)
UNSUPPORTED(GetEventIndicators, C, fmi3Float64 values[], size_t count)
UNSUPPORTED(GetContinuousStates, C, fmi3Float64 values[], size_t count)
UNSUPPORTED(GetNominalsOfContinuousStates, C, fmi3Float64 values[], size_t count)
UNSUPPORTED(GetNumberOfEventIndicators, C, size_t *count)
UNSUPPORTED(GetNumberOfContinuousStates, C, size_t *count)
UNSUPPORTED(ActivateModelPartition, C, fmi3ValueReference clock, fmi3Float64 time)

/* An FMI 2.0 co-simulation unit for z' = A z + B u, y = C z + D u, written by pmsrom. C99, and only its library.
 *
 * Inputs are held over a step, and a step of any size is exact. Value references count the inputs from 0, and then
 * the outputs. The functions have plain names, unless FMI2_FUNCTION_PREFIX is defined, as for static linking.
 */
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

/* Defines GUID, STATES, INPUTS, OUTPUTS, the sizes AT_ZERO and OSCILLATING of A's first two blocks, and by rows
 * A, B, C, D and X0. */
#include "model.h"

#if defined(_WIN32)
#define VISIBLE __declspec(dllexport)
#elif defined(__GNUC__)
#define VISIBLE __attribute__((visibility("default")))
#else
#define VISIBLE
#endif
#ifdef FMI2_FUNCTION_PREFIX
#define PASTED(prefix, name) prefix##name
#define PREFIXED(prefix, name) PASTED(prefix, name)
#define FMI(type, name) type PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(type, name) VISIBLE type fmi2##name
#endif

typedef enum { FMI_OK = 0, FMI_DISCARD = 2, FMI_ERROR = 3 } Status;
enum { CO_SIMULATION = 1 };
typedef void (*Logger)(void *, const char *, Status, const char *, const char *, ...);
typedef struct {
    Logger logger;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*finished)(void *, Status);
    void *environment;
} Callbacks;

/* The columns of [A, B]. C allows no empty array, hence the spare entries below. */
#define WIDTH (STATES + INPUTS)
/* The exponential's series reaches rounding in so many terms for a norm up to 1/2. */
#define TERMS 16
/* A step that differs from the last by less than this over the norm of A is made good to first order. */
#define NEARLY 1e-8

/* z and then u: all that changes. */
typedef struct {
    double values[WIDTH + 1];
} State;

typedef struct {
    State state;
    Callbacks callbacks;
    char *name;
    double norm, step;
    /* A held input changes z by gain [z; u] in one step. Without the identity in it, slow poles keep their digits. */
    double gain[STATES * WIDTH + 1], term[STATES * WIDTH + 1], product[STATES * WIDTH + 1], change[STATES + 1];
} Unit;

static Status fail(Unit *unit, const char *message) {
    if (unit && unit->callbacks.logger)
        unit->callbacks.logger(unit->callbacks.environment, unit->name, FMI_ERROR, "logStatusError", "%s", message);
    return FMI_ERROR;
}

static int oscillates(int row) { return row >= AT_ZERO && row < AT_ZERO + OSCILLATING; }

/* The entry of [A, B], without the oscillators, which are turned in closed form. */
static double entry(int row, int column) {
    if (oscillates(row)) return 0;
    return column < STATES ? A[row * STATES + column] : B[row * INPUTS + column - STATES];
}

/* product = the square part of left times right. Most of a block diagonal matrix is skipped. */
static void multiply(const double *left, const double *right, double *product) {
    memset(product, 0, sizeof(double) * STATES * WIDTH);
    for (int i = 0; i < STATES; i++)
        for (int k = 0; k < STATES; k++)
            for (int j = 0; left[i * WIDTH + k] != 0 && j < WIDTH; j++)
                product[i * WIDTH + j] += left[i * WIDTH + k] * right[k * WIDTH + j];
}

/* The top rows of exp(step [A, B; 0, 0]) - I, by a series for a small step that is then doubled. */
static void prepare(Unit *unit, double step) {
    double *gain = unit->gain, *term = unit->term, *product = unit->product, small = step;
    int halvings = 0;
    for (; small * unit->norm > 0.5; small /= 2) halvings++;
    for (int i = 0; i < STATES; i++)
        for (int j = 0; j < WIDTH; j++) gain[i * WIDTH + j] = term[i * WIDTH + j] = small * entry(i, j);
    for (int power = TERMS; power > 1; power--) {
        multiply(term, gain, product);
        for (int i = 0; i < STATES * WIDTH; i++) gain[i] = term[i] + product[i] / power;
    }
    for (; halvings > 0; halvings--) {
        multiply(gain, gain, product);
        for (int i = 0; i < STATES * WIDTH; i++) gain[i] = 2 * gain[i] + product[i];
    }
    unit->step = step;
}

/* Each oscillator turns about the point where the held input would keep it at rest. */
static void turn(double *z, const double *u, double step) {
    for (int i = AT_ZERO; i < AT_ZERO + OSCILLATING; i += 2) {
        double frequency = A[i * STATES + i + 1], half = sin(frequency * step / 2), sine = sin(frequency * step);
        double first = z[i], second = z[i + 1];
        for (int j = 0; j < INPUTS; j++) {
            first -= B[(i + 1) * INPUTS + j] * u[j] / frequency;
            second += B[i * INPUTS + j] * u[j] / frequency;
        }
        z[i] += sine * second - 2 * half * half * first;
        z[i + 1] -= sine * first + 2 * half * half * second;
    }
}

static void advance(Unit *unit, double step) {
    double *values = unit->state.values;
    if (unit->step == 0 || fabs(step - unit->step) * (unit->norm + 1 / step) > NEARLY) prepare(unit, step);
    for (int pass = 0; pass < (step == unit->step ? 1 : 2); pass++) {
        for (int i = 0; i < STATES; i++) {
            unit->change[i] = 0;
            for (int j = 0; j < WIDTH; j++)
                unit->change[i] += (pass ? (step - unit->step) * entry(i, j) : unit->gain[i * WIDTH + j]) * values[j];
        }
        for (int i = 0; i < STATES; i++) values[i] += unit->change[i];
    }
    turn(values, values + STATES, step);
}

static double output(const Unit *unit, size_t row) {
    double sum = 0;
    for (int j = 0; j < STATES; j++) sum += C[row * STATES + j] * unit->state.values[j];
    for (int j = 0; j < INPUTS; j++) sum += D[row * INPUTS + j] * unit->state.values[STATES + j];
    return sum;
}

FMI(const char *, GetTypesPlatform)(void) { return "default"; }

FMI(const char *, GetVersion)(void) { return "2.0"; }

static Status reset(Unit *unit) {
    memset(&unit->state, 0, sizeof(State));
    memcpy(unit->state.values, X0, sizeof(double) * STATES);
    return FMI_OK;
}

static void release(Unit *unit) {
    if (unit) free(unit->name);
    free(unit);
}

FMI(void *, Instantiate)(const char *name, int kind, const char *guid, const char *resources,
                         const Callbacks *callbacks, int visible, int logging) {
    Unit *unit = calloc(1, sizeof(Unit));
    (void)resources, (void)visible, (void)logging;
    if (!unit || !name || !(unit->name = malloc(strlen(name) + 1))) return release(unit), NULL;
    strcpy(unit->name, name);
    if (callbacks) unit->callbacks = *callbacks;
    if (kind != CO_SIMULATION || !guid || strcmp(guid, GUID)) {
        fail(unit, kind != CO_SIMULATION ? "this unit is for co-simulation" : "the GUID is that of another model");
        return release(unit), NULL;
    }
    for (int i = 0; i < STATES; i++) {
        double sum = 0;
        for (int j = 0; j < STATES; j++) sum += fabs(entry(i, j));
        unit->norm = fmax(unit->norm, sum);
    }
    reset(unit);
    return unit;
}

FMI(void, FreeInstance)(void *unit) { release(unit); }

FMI(Status, Reset)(void *unit) { return reset(unit); }

FMI(Status, DoStep)(void *instance, double time, double step, int final) {
    Unit *unit = instance;
    (void)time, (void)final;
    if (!(step >= 0 && isfinite(step))) return fail(unit, "the step is negative or not finite");
    if (step > 0) advance(unit, step);
    for (int i = 0; i < STATES; i++)
        if (!isfinite(unit->state.values[i])) return fail(unit, "the state has overflowed");
    return FMI_OK;
}

FMI(Status, GetReal)(void *instance, const unsigned references[], size_t count, double values[]) {
    Unit *unit = instance;
    for (size_t i = 0; i < count; i++) {
        long long row = (long long)references[i] - INPUTS;
        if (row >= OUTPUTS) return fail(unit, "no variable has this value reference");
        values[i] = row < 0 ? unit->state.values[WIDTH + row] : output(unit, (size_t)row);
    }
    return FMI_OK;
}

FMI(Status, SetReal)(void *instance, const unsigned references[], size_t count, const double values[]) {
    Unit *unit = instance;
    for (size_t i = 0; i < count; i++) {
        if ((long long)references[i] - INPUTS >= 0) return fail(unit, "only an input can be set");
        if (!isfinite(values[i])) return fail(unit, "an input is not finite");
        unit->state.values[STATES + references[i]] = values[i];
    }
    return FMI_OK;
}

static Status keep(Unit *unit, void **saved, const void *source) {
    if (!*saved && !(*saved = malloc(sizeof(State)))) return fail(unit, "there is no memory for the state");
    memcpy(*saved, source, sizeof(State));
    return FMI_OK;
}

FMI(Status, GetFMUstate)(void *unit, void **saved) { return keep(unit, saved, &((Unit *)unit)->state); }

FMI(Status, SetFMUstate)(void *unit, void *saved) {
    if (!saved) return fail(unit, "there is no state to set");
    memcpy(&((Unit *)unit)->state, saved, sizeof(State));
    return FMI_OK;
}

FMI(Status, FreeFMUstate)(void *unit, void **saved) {
    (void)unit;
    free(*saved);
    *saved = NULL;
    return FMI_OK;
}

/* What follows has nothing to do, or belongs to abilities that the description does not claim. */
#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define IDLE { return FMI_OK; }
#define UNABLE { return fail(unit, "this unit does not offer that function"); }
#define NO_SUCH_VARIABLES { return count ? fail(unit, "all variables are real numbers") : FMI_OK; }
#define NO_STATUS { return FMI_DISCARD; }

FMI(Status, SetDebugLogging)(void *unit, int logging, size_t count, const char *const categories[]) IDLE
FMI(Status, SetupExperiment)(void *unit, int has_tolerance, double tolerance, double start, int stops, double stop) IDLE
FMI(Status, EnterInitializationMode)(void *unit) IDLE
FMI(Status, ExitInitializationMode)(void *unit) IDLE
FMI(Status, Terminate)(void *unit) IDLE
FMI(Status, GetInteger)(void *unit, const unsigned references[], size_t count, int values[]) NO_SUCH_VARIABLES
FMI(Status, GetBoolean)(void *unit, const unsigned references[], size_t count, int values[]) NO_SUCH_VARIABLES
FMI(Status, GetString)(void *unit, const unsigned references[], size_t count, const char *values[]) NO_SUCH_VARIABLES
FMI(Status, SetInteger)(void *unit, const unsigned references[], size_t count, const int values[]) NO_SUCH_VARIABLES
FMI(Status, SetBoolean)(void *unit, const unsigned references[], size_t count, const int values[]) NO_SUCH_VARIABLES
FMI(Status, SetString)(void *unit, const unsigned references[], size_t count, const char *const values[]) NO_SUCH_VARIABLES
FMI(Status, SerializedFMUstateSize)(void *unit, void *saved, size_t *size) UNABLE
FMI(Status, SerializeFMUstate)(void *unit, void *saved, char bytes[], size_t size) UNABLE
FMI(Status, DeSerializeFMUstate)(void *unit, const char bytes[], size_t size, void **saved) UNABLE
FMI(Status, GetDirectionalDerivative)(void *unit, const unsigned unknowns[], size_t rows, const unsigned knowns[],
                                      size_t columns, const double seed[], double values[]) UNABLE
FMI(Status, SetRealInputDerivatives)(void *unit, const unsigned references[], size_t count, const int orders[],
                                     const double values[]) UNABLE
FMI(Status, GetRealOutputDerivatives)(void *unit, const unsigned references[], size_t count, const int orders[],
                                      double values[]) UNABLE
FMI(Status, CancelStep)(void *unit) UNABLE
FMI(Status, GetStatus)(void *unit, int kind, Status *value) NO_STATUS
FMI(Status, GetRealStatus)(void *unit, int kind, double *value) NO_STATUS
FMI(Status, GetIntegerStatus)(void *unit, int kind, int *value) NO_STATUS
FMI(Status, GetBooleanStatus)(void *unit, int kind, int *value) NO_STATUS
FMI(Status, GetStringStatus)(void *unit, int kind, const char **value) NO_STATUS

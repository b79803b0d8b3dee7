import type { Values } from '../../graph/scalar'
import { POOL } from './pool'

/** The exports of the module that `RUNTIME` compiles to. Addresses count from the start of its memory. */
export interface Runtime {
  /** Reserves addresses for at most `limit` bytes, of which the first `near` are also an array. */
  readonly reserve: (limit: number, near: number) => [base: number, limit: number, near: ArrayBuffer]
  /** Makes the addresses below `end` usable. */
  readonly commit: (end: number) => void
  readonly read: (address: number, into: Values) => void
  readonly write: (address: number, values: Values) => void
  readonly copy: (to: number, from: number, bytes: number) => void
  /** Present under AddressSanitizer. */
  readonly permit?: (start: number, bytes: number, permitted: boolean) => void
  readonly open: (path: string) => [library: number, main: number]
  readonly close: (library: number) => void
  /** Gives nothing, or a bad index and the size of its table. */
  readonly run: (main: number, arena: number, constants: number, times?: Float64Array) => [number, number] | undefined
}

/** Node-API is a stable binary interface, so these few declarations stand in for headers that may not be installed. */
const NODE_API = `
typedef struct Opaque *Env, *Value, *Call;
typedef Value Callback(Env, Call);
#pragma GCC visibility push(default)
int napi_get_cb_info(Env, Call, size_t *count, Value *arguments, Value *receiver, void **data);
int napi_get_value_double(Env, Value, double *);
int napi_get_value_bool(Env, Value, _Bool *);
int napi_get_value_string_utf8(Env, Value, char *, size_t, size_t *);
int napi_get_typedarray_info(Env, Value, int *type, size_t *length, void **data, Value *buffer, size_t *offset);
int napi_create_double(Env, double, Value *);
int napi_create_array(Env, Value *);
int napi_create_external_arraybuffer(Env, void *, size_t, void *finalize, void *hint, Value *);
int napi_create_function(Env, const char *, size_t, Callback *, void *data, Value *);
int napi_set_element(Env, Value, unsigned, Value);
int napi_set_named_property(Env, Value, const char *, Value);
int napi_throw_error(Env, const char *code, const char *message);
int napi_add_env_cleanup_hook(Env, void (*)(void *), void *);
Value napi_register_module_v1(Env, Value exports);
#ifdef SANITIZED
void __asan_poison_memory_region(void const volatile *, size_t);
void __asan_unpoison_memory_region(void const volatile *, size_t);
#endif
#pragma GCC visibility pop`

/** A Node-API module that owns the native heap and the threads of one JavaScript thread, and runs programs. */
export const RUNTIME = `${POOL}
#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#if defined(__SANITIZE_ADDRESS__)
#define SANITIZED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SANITIZED
#endif
#endif
${NODE_API}

enum { HUGE_PAGE = 1 << 21, BYTE_ARRAY = 1 };

typedef struct {
  Pool pool;
  char *mapping, *base;
  size_t limit, committed;
} State;

typedef struct {
  Frame frame;
  double *times;
  long long previous;
} Run;

typedef struct {
  State *state;
  Value values[4];
  /* Those of the values that are numbers. */
  size_t numbers[4];
} Arguments;

static Arguments argumentsOf(Env env, Call call) {
  Arguments a = {0};
  size_t count = 4;
  napi_get_cb_info(env, call, &count, a.values, 0, (void **)&a.state);
  for (size_t i = 0; i < count && i < 4; i++) {
    double number;
    if (!napi_get_value_double(env, a.values[i], &number)) a.numbers[i] = number;
  }
  return a;
}

static Value failure(Env env, const char *message) {
  napi_throw_error(env, 0, message);
  return 0;
}

static Value pair(Env env, double first, double second) {
  Value array, element;
  napi_create_array(env, &array);
  for (int i = 0; i < 2; i++) {
    napi_create_double(env, i ? second : first, &element);
    napi_set_element(env, array, i, element);
  }
  return array;
}

static Value reserve(Env env, Call call) {
  Arguments a = argumentsOf(env, call);
  State *s = a.state;
  for (s->limit = a.numbers[0] / HUGE_PAGE * HUGE_PAGE; s->limit > 0; s->limit = s->limit / 2 / HUGE_PAGE * HUGE_PAGE) {
    char *mapping = mmap(0, s->limit + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (mapping == MAP_FAILED) continue;
    s->mapping = mapping;
    s->base = mapping + (-(uintptr_t)mapping & (HUGE_PAGE - 1));
#ifdef MADV_HUGEPAGE
    madvise(s->base, s->limit, MADV_HUGEPAGE);
#endif
    Value near, result = pair(env, (uintptr_t)s->base, s->limit);
    if (napi_create_external_arraybuffer(env, s->base, s->limit < a.numbers[1] ? s->limit : a.numbers[1], 0, 0, &near)) {
      return failure(env, "this JavaScript runtime allows no external buffers");
    }
    napi_set_element(env, result, 2, near);
    return result;
  }
  return failure(env, strerror(errno));
}

static Value commit(Env env, Call call) {
  Arguments a = argumentsOf(env, call);
  State *s = a.state;
  size_t end = (a.numbers[0] + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
  if (end <= s->committed) return 0;
  if (mprotect(s->base + s->committed, end - s->committed, PROT_READ | PROT_WRITE)) return failure(env, strerror(errno));
#ifdef SANITIZED
  __asan_poison_memory_region(s->base + s->committed, end - s->committed);
#endif
  s->committed = end;
  return 0;
}

static Value transfer(Env env, Call call, int writes) {
  Arguments a = argumentsOf(env, call);
  int type;
  size_t length;
  void *data, *memory = a.state->base + a.numbers[0];
  if (napi_get_typedarray_info(env, a.values[1], &type, &length, &data, 0, 0)) return failure(env, "not a typed array");
  if (length > 0) memcpy(writes ? memory : data, writes ? data : memory, type == BYTE_ARRAY ? length : 4 * length);
  return 0;
}

static Value readArray(Env env, Call call) { return transfer(env, call, 0); }
static Value writeArray(Env env, Call call) { return transfer(env, call, 1); }

static Value copyBytes(Env env, Call call) {
  Arguments a = argumentsOf(env, call);
  memmove(a.state->base + a.numbers[0], a.state->base + a.numbers[1], a.numbers[2]);
  return 0;
}

#ifdef SANITIZED
static Value permit(Env env, Call call) {
  Arguments a = argumentsOf(env, call);
  _Bool permitted;
  napi_get_value_bool(env, a.values[2], &permitted);
  (permitted ? __asan_unpoison_memory_region : __asan_poison_memory_region)(a.state->base + a.numbers[0], a.numbers[1]);
  return 0;
}
#endif

static Value openProgram(Env env, Call call) {
  char path[4097];
  size_t length;
  if (napi_get_value_string_utf8(env, argumentsOf(env, call).values[0], path, sizeof path, &length) || length == sizeof path - 1) {
    return failure(env, "the path is too long");
  }
  void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  void *main = library ? dlsym(library, "tensorgrove_main") : 0;
  return main ? pair(env, (uintptr_t)library, (uintptr_t)main) : failure(env, dlerror());
}

static Value closeProgram(Env env, Call call) {
  dlclose((void *)argumentsOf(env, call).numbers[0]);
  return 0;
}

static void tick(Host *host, int kernel) {
  Run *run = (Run *)host;
  long long now = nanoseconds();
  run->times[2 * kernel]++;
  run->times[2 * kernel + 1] += (now - run->previous) / 1e6;
  run->previous = now;
}

static void enter(Host *host, char **pointers, int _) {
  ((void (*)(Host *, char *, char *))pointers[0])(host, pointers[1], pointers[2]);
}

static Value runProgram(Env env, Call call) {
  Arguments a = argumentsOf(env, call);
  Run run = {{{parallel, badIndex, tick}, &a.state->pool}};
  if (!napi_get_typedarray_info(env, a.values[3], 0, 0, (void **)&run.times, 0, 0)) run.previous = nanoseconds();
  attempt(&run.frame, enter, (char *[]){(char *)a.numbers[0], a.state->base + a.numbers[1], a.state->base + a.numbers[2]}, 0);
  return run.frame.failed ? pair(env, run.frame.index, run.frame.size) : 0;
}

static void finish(void *argument) {
  State *s = argument;
  stop(&s->pool);
  if (s->mapping) munmap(s->mapping, s->limit + HUGE_PAGE);
  free(s);
}

Value napi_register_module_v1(Env env, Value exports) {
  static const struct { const char *name; Callback *callback; } functions[] = {
    {"reserve", reserve}, {"commit", commit}, {"read", readArray}, {"write", writeArray}, {"copy", copyBytes},
    {"open", openProgram}, {"close", closeProgram}, {"run", runProgram},
#ifdef SANITIZED
    {"permit", permit},
#endif
  };
  State *state = calloc(1, sizeof(State));
  if (!state) return failure(env, strerror(errno));
  napi_add_env_cleanup_hook(env, finish, state);
  for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
    Value function;
    napi_create_function(env, functions[i].name, strlen(functions[i].name), functions[i].callback, state, &function);
    napi_set_named_property(env, exports, functions[i].name, function);
  }
  return exports;
}
`

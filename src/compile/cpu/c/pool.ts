/** What a compiled program may ask of the runtime. Every function takes it first. */
export const HOST_TYPE = `typedef struct Host Host;
typedef void Task(Host *, char **pointers, int task);
struct Host {
  void (*parallel)(Host *, Task *, char **pointers, int tasks);
  void (*badIndex)(Host *, int index, long long size);
  void (*tick)(Host *, int kernel);
};`

/**
 * The thread pool, in C. Task t goes to thread t, so that data stays in one core's cache from kernel to kernel. The
 * caller takes back any task that has not begun, so it never waits for a thread to wake.
 */
export const POOL = `
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

${HOST_TYPE}

enum { IDLE, POSTED, RUNNING, CLOSED };
enum { MOST_THREADS = 256, STACK_BYTES = 1 << 20 };
/* A thread waits this long for its next task before it sleeps. Waking it costs the caller some microseconds. */
enum { SPIN_NANOSECONDS = 150000 };

typedef struct Pool Pool;

/* One run of a program or of a task. A bad index jumps out of it. */
typedef struct {
  Host host;
  Pool *pool;
  int failed, index;
  long long size;
  jmp_buf exit;
} Frame;

typedef struct {
  _Alignas(128) atomic_int state;
  atomic_int sleeps;
  int number;
  Task *task;
  char **pointers;
  Frame frame;
  pthread_t thread;
  pthread_mutex_t mutex;
  pthread_cond_t woken;
} Worker;

struct Pool {
  /* Entry 0 is the caller's. */
  Worker *workers[MOST_THREADS];
  int started, exhausted;
};

static void relax(void) {
#ifdef __aarch64__
  __asm__ volatile("isb");
#else
  __asm__ volatile("pause");
#endif
}

static long long nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void badIndex(Host *host, int index, long long size) {
  Frame *frame = (Frame *)host;
  frame->failed = 1;
  frame->index = index;
  frame->size = size;
  _longjmp(frame->exit, 1);
}

/* Inside a task, further tasks run one after another. */
static void serial(Host *host, Task *task, char **pointers, int tasks) {
  for (int t = 0; t < tasks; t++) task(host, pointers, t);
}

static void attempt(Frame *frame, Task *task, char **pointers, int number) {
  if (!_setjmp(frame->exit)) task(&frame->host, pointers, number);
}

static int claim(Worker *worker, int state) {
  int posted = POSTED;
  return atomic_load_explicit(&worker->state, memory_order_relaxed) == POSTED &&
         atomic_compare_exchange_strong(&worker->state, &posted, state);
}

static void await(Worker *worker) {
  long long until = 0;
  for (int spins = 1; atomic_load_explicit(&worker->state, memory_order_relaxed) == IDLE; spins++) {
    relax();
    if (spins % 64) continue;
    if (!until) until = nanoseconds() + SPIN_NANOSECONDS;
    if (nanoseconds() < until) continue;
    pthread_mutex_lock(&worker->mutex);
    worker->sleeps = 1;
    if (worker->state == IDLE) pthread_cond_wait(&worker->woken, &worker->mutex);
    worker->sleeps = 0;
    pthread_mutex_unlock(&worker->mutex);
    until = 0;
  }
}

static void post(Worker *worker, int state) {
  worker->state = state;
  if (!worker->sleeps || !atomic_exchange(&worker->sleeps, 0)) return;
  pthread_mutex_lock(&worker->mutex);
  pthread_mutex_unlock(&worker->mutex);
  pthread_cond_signal(&worker->woken);
}

static void *work(void *argument) {
  Worker *worker = argument;
  for (await(worker); worker->state != CLOSED; await(worker)) {
    if (!claim(worker, RUNNING)) continue;
    attempt(&worker->frame, worker->task, worker->pointers, worker->number);
    atomic_store_explicit(&worker->state, IDLE, memory_order_release);
  }
  return 0;
}

/* Threads start when first wanted, and take no signals. If the system gives no more, the caller does their tasks. */
static void start(Pool *pool, int threads) {
  sigset_t all, before;
  pthread_attr_t attributes;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  while (!pool->exhausted && pool->started + 1 < threads) {
    Worker *worker = pool->started + 1 < MOST_THREADS ? aligned_alloc(_Alignof(Worker), sizeof(Worker)) : 0;
    if (worker) *worker = (Worker){.number = pool->started + 1, .frame.host = {serial, badIndex}, .mutex = PTHREAD_MUTEX_INITIALIZER, .woken = PTHREAD_COND_INITIALIZER};
    pool->exhausted = !worker || pthread_create(&worker->thread, &attributes, work, worker);
    if (pool->exhausted) free(worker);
    else pool->workers[++pool->started] = worker;
  }
  pthread_attr_destroy(&attributes);
  pthread_sigmask(SIG_SETMASK, &before, 0);
}

static void stop(Pool *pool) {
  for (; pool->started > 0; pool->started--) {
    Worker *worker = pool->workers[pool->started];
    post(worker, CLOSED);
    pthread_join(worker->thread, 0);
    free(worker);
  }
}

/* Of several bad indices, that of the first task is reported. */
static void parallel(Host *host, Task *task, char **pointers, int tasks) {
  Pool *pool = ((Frame *)host)->pool;
  if (pool->started + 1 < tasks && !pool->exhausted) start(pool, tasks);
  for (int t = 1; t < tasks && t <= pool->started; t++) {
    pool->workers[t]->task = task;
    pool->workers[t]->pointers = pointers;
    post(pool->workers[t], POSTED);
  }
  int failed = 0, index = 0;
  long long size = 0;
  Frame own;
  own.host = (Host){serial, badIndex};
  own.failed = 0;
  for (int t = 0; t < tasks; t++) {
    Worker *worker = t > 0 && t <= pool->started ? pool->workers[t] : 0;
    Frame *frame = worker && !claim(worker, IDLE) ? &worker->frame : &own;
    if (frame == &own) attempt(frame, task, pointers, t);
    for (int spins = 0; frame != &own && atomic_load_explicit(&worker->state, memory_order_acquire) != IDLE; spins++) {
      if (spins < 20000) relax();
      else sched_yield();
    }
    if (!frame->failed) continue;
    if (!failed++) index = frame->index, size = frame->size;
    frame->failed = 0;
  }
  if (failed) badIndex(host, index, size);
}
`

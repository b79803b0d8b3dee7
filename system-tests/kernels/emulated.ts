// Runs programs for aarch64 under qemu-user. The heap is an array here, and a mapped file there.
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Toolchain } from '../../src/compile'
import { POOL } from '../../src/compile/cpu/c/pool'
import type { Runtime } from '../../src/compile/cpu/c/runtime'

const [BASE, LIMIT] = [2 ** 37, 2 ** 29]

const LAUNCHER = `${POOL}
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int count, char **arguments) {
  static Pool pool;
  Frame frame = {{parallel, badIndex}, &pool};
  int file = open(arguments[2], O_RDWR);
  char *heap = mmap((void *)${BASE}, lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0);
  void (*run)(Host *, char *, char *) = dlsym(dlopen(arguments[1], RTLD_NOW), "tensorgrove_main");
  if (_setjmp(frame.exit)) return 1;
  run(&frame.host, heap + atol(arguments[3]), heap + atol(arguments[4]));
  return 0;
}`

export const emulated = (toolchain: Toolchain): Toolchain => {
  const [launcher, image] = ['launcher', 'heap'].map((name) => join(process.env.SCRATCH!, `${name}-${process.pid}`))
  execFileSync(process.env.CC!, ['-O1', '-pthread', '-x', 'c', '-', '-o', launcher], { input: LAUNCHER })
  const heap = new Uint8Array(LIMIT)
  const libraries: string[] = []
  let used = 0
  const runtime: Partial<Runtime> = {
    reserve: () => [BASE, LIMIT, heap.buffer],
    commit: (end) => void (used = end),
    open: (path) => [0, libraries.push(path) - 1],
    close: () => {},
    run: (main, arena, constants) => {
      writeFileSync(image, heap.subarray(0, used))
      const options = ['-L', '/usr/aarch64-linux-gnu', launcher, libraries[main], image, `${arena}`, `${constants}`]
      execFileSync('qemu-aarch64', options)
      heap.set(readFileSync(image))
      return undefined
    },
  }
  return { ...toolchain, loadAddon: () => runtime }
}

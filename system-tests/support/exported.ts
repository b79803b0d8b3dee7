// Runs exported files in ONNX Runtime and through a C compiler.
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { entries } from 'tensorgrove/tree'
import { arrayTypes } from '../../src/compile'
import { elementOf } from '../../src/envs/spaces'
import { partAt } from '../../src/envs/spaces-mask'

const python = resolve(process.env.BENCH_VENV ?? '.venv', 'bin/python')
const maxBuffer = 2 ** 28

export const STRICT = ['-std=c99', '-pedantic', '-Wall', '-Wextra', '-Werror']

export const bytesOf = (values, dtype: string) => Buffer.from(arrayTypes[dtype].from(values).buffer)
export const valuesOf = (bytes: Buffer, dtype: string): number[] => [
  ...new arrayTypes[dtype](Uint8Array.from(bytes).buffer),
]

/** For each job, the outputs of each step, or an error's text. See `run_onnx.py`. */
export const runOnnx = (jobs) =>
  JSON.parse(
    execFileSync(python, ['system-tests/support/run_onnx.py'], { input: JSON.stringify(jobs), maxBuffer }).toString(),
  )

/** Compiles and runs a program, and gives a function that reads the next values that it printed. */
export const runC = (sources: string[], flags: string[], input?: Buffer) => {
  execFileSync(process.env.CC ?? 'cc', [...STRICT, ...flags, ...sources, '-lm', '-o', `${sources[0]}.out`])
  const printed = execFileSync(`${sources[0]}.out`, { input, maxBuffer })
  let at = 0
  return (size: number, dtype: string) =>
    valuesOf(printed.subarray(at, (at += size * arrayTypes[dtype].BYTES_PER_ELEMENT)), dtype)
}

const fieldsOf = (root: string, spaces) =>
  entries(spaces).map(([path, space]) => ({
    name: root + path.map((key) => (/^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`)).join(''),
    path,
    ...elementOf(space),
  }))

const observed = (obs, { path, dtype }) => bytesOf([partAt(obs, path)].flat(), dtype)

/** The numbers of each action, from the model at `path`. */
export const playOnnx = (path: string, { observation, action }, episodes): number[][] => {
  const feed = (seed: number, { obs, reward }, step: number) =>
    Object.fromEntries(
      [
        ['seed', bytesOf([Math.floor(seed / 2 ** 32), seed], 'int32')],
        ['step', bytesOf([step], 'int32')],
        ['reward', bytesOf([reward], 'float32')],
        ...fieldsOf('obs', observation).map((field) => [field.name, observed(obs, field)]),
      ].map(([name, bytes]) => [name, bytes.toString('base64')]),
    )
  const [steps] = runOnnx([
    { path, episodes: episodes.map(({ seed, steps }) => steps.map((step, t) => feed(seed, step, t))) },
  ])
  if (typeof steps === 'string') throw new Error(steps)
  return steps.map((outputs) =>
    fieldsOf('action', action).flatMap(({ name, dtype }) => valuesOf(Buffer.from(outputs[name], 'base64'), dtype)),
  )
}

/** The same from a file called `policy.c`, which is compiled apart from the program that includes its declarations. */
export const playC = (path: string, { observation, action }, episodes, flags = ['-O2']): number[][] => {
  const text = readFileSync(path, 'utf8')
  const each = (struct: string, statement: (member: string) => string) => {
    const [, members] = new RegExp(`typedef struct \\{\n((?:  .*\n)*)\\} policy_${struct};`).exec(text)
    return [...members.matchAll(/^ {2}\w+ (\w+)/gm)].map(([, id]) => statement(`${struct}.${id}`)).join('\n')
  }
  writeFileSync(
    `${path}.main.c`,
    `#include <stdio.h>
    #define POLICY_HEADER
    #include "policy.c"
    #define READ(x) (fread(&x, sizeof x, 1, stdin) == 1)
    int main(void) {
      static policy_episode episode; static policy_obs obs; policy_action action; double seed; float reward;
      while (READ(seed)) {
        policy_start(&episode, (int64_t)seed);
        for (int t = 0; t < ${episodes[0].steps.length} && READ(reward); t++) {
          ${each('obs', (member) => `if (!READ(${member})) return 1;`)}
          const char *error = policy_step(&episode, &obs, reward, &action);
          if (error) return fputs(error, stderr), 2;
          ${each('action', (member) => `fwrite(&${member}, sizeof ${member}, 1, stdout);`)}
        }
      }
      return 0;
    }\n`,
  )
  const input = episodes.flatMap(({ seed, steps }) => [
    Buffer.from(Float64Array.of(seed).buffer),
    ...steps.flatMap(({ obs, reward }) => [
      bytesOf([reward], 'float32'),
      ...fieldsOf('obs', observation).map((field) => observed(obs, field)),
    ]),
  ])
  const next = runC([`${path}.main.c`, path], flags, Buffer.concat(input))
  return episodes.flatMap(({ steps }) =>
    steps.map(() => fieldsOf('action', action).flatMap(({ size, dtype }) => next(size, dtype))),
  )
}

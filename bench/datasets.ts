import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { readDataset, writeDataset } from 'tensorgrove/node'
import { bc, train, type Dataset } from 'tensorgrove/rl'
import type { Finding, Suite } from './harness'

/** Debian's `python3-h5py` installs for the system's Python. Set `PYTHON` to use another. */
const python = process.env.PYTHON ?? (existsSync('/usr/bin/python3') ? '/usr/bin/python3' : 'python3')

const SIZES = [1000, 1_000_000]
const FILES = ['table.csv', 'table.jsonl', 'stored.npz', 'deflated.npz', 'd4rl.hdf5', 'minari.hdf5', 'own.safetensors']

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

/** Each in a process of its own, whose peak is then that of this file alone. */
const memory = (folders: readonly string[], file: string): Finding => {
  const args = ['--expose-gc', beside('workloads/load-dataset.js'), ...folders.map((folder) => join(folder, file))]
  const { peak, tensors, seconds } = JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }))
  if (peak < 0.9 * tensors)
    throw new Error(`The memory for ${file} rose by less than its tensors: the baseline is wrong.`)
  return {
    name: `Peak memory over the tensors', a million rows, ${file}`,
    value: peak / tensors,
    unit: 'x',
    atMost: 2,
    detail: `${(peak / 1e6).toFixed(0)} MB for ${(tensors / 1e6).toFixed(0)} MB, in ${seconds.toFixed(1)} s`,
  }
}

/** Short iterations would show it if each call copied the data. */
const secondsOn = async (dataset: Dataset): Promise<number> => {
  const { seconds, state } = await train(bc, dataset, { steps: 3000, updates: 10 })
  tf.dispose(state as tf.TensorContainer)
  return seconds
}

export const datasets: Suite = async () => {
  if (spawnSync(python, ['-c', 'import h5py']).status !== 0)
    return [{ name: 'Datasets', unit: '', detail: 'h5py is not installed' }]
  const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-'))
  try {
    const [folders, seconds] = [SIZES.map((rows) => join(scratch, String(rows))), [] as number[]]
    for (const [i, folder] of folders.entries()) {
      mkdirSync(folder)
      execFileSync(python, [beside('datasets.py'), folder, String(SIZES[i])])
      const dataset = await readDataset(join(folder, 'stored.npz'))
      await writeDataset(dataset, join(folder, 'own.safetensors'))
      seconds.push(await secondsOn(dataset))
      tf.dispose(dataset.transitions as tf.TensorContainer)
    }
    const detail = seconds.map((time) => `${time.toFixed(2)} s`).join(' and ')
    const speed = {
      name: 'Time of bc on a million rows over a thousand',
      value: seconds[1] / seconds[0],
      unit: 'x',
      atMost: 2,
      detail,
    }
    return [...FILES.map((file) => memory(folders, file)), speed]
  } finally {
    rmSync(scratch, { recursive: true })
  }
}

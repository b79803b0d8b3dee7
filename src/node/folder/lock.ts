import { readdirSync, readFileSync, readlinkSync, rmSync, statSync, utimesSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import crc32 from 'crc-32'
import { InputError } from '../../rl/core/input-error'
import { append, errorCode } from '../files'

/** `.lock-<machine>-<process id>-<its start time>-<random>`. The name says it all, so a lock is never half written. */
const LOCK = /^\.lock-(\w+)-(\d+)-(\d*)-\w+$/
const HEARTBEAT_MS = 5_000
const SILENCE_MS = 60_000
const ATTEMPTS = 5

/** Only Linux has /proc. */
const orEmpty = (read: () => string): string => {
  try {
    return read()
  } catch {
    return ''
  }
}

/** Names the place where our process ids have a meaning: a machine, or a container. */
const machineId = (): string => {
  const namespace = orEmpty(() => readlinkSync('/proc/self/ns/pid'))
  return (crc32.str(`${hostname()} ${namespace}`) >>> 0).toString(16)
}

/** Tells a live process from a zombie, and from a later one with its id. It is empty outside Linux. */
const startTime = (pid: number): string => {
  const status = orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'utf8'))
  const fields = status.slice(status.lastIndexOf(')') + 2).split(' ')
  return fields[0] === 'Z' ? '0' : (fields[19] ?? '')
}

const isRunning = (pid: number, started: string): boolean => {
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (errorCode(error) !== 'EPERM') return false
  }
  return ['', started].includes(startTime(pid))
}

/** Whether the process that left the lock `name` is alive, as far as this machine can tell. */
const isAlive = (folder: string, name: string, machine: string): boolean => {
  const [, place, pid, started] = LOCK.exec(name)!
  if (place === machine) return isRunning(Number(pid), started)
  return Date.now() - (statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0) < SILENCE_MS
}

/** Whether anyone is writing a folder. It changes nothing there. */
export const isLocked = (folder: string): boolean => {
  try {
    return readdirSync(folder).some((name) => LOCK.test(name) && isAlive(folder, name, machineId()))
  } catch {
    return false
  }
}

/** Who else holds a lock, in words. The locks of the dead are removed. */
const rivalIn = (folder: string, own: string, machine: string): string | undefined => {
  for (const name of readdirSync(folder)) {
    const [, place, pid] = LOCK.exec(name) ?? []
    if (place === undefined || name === own) continue
    if (isAlive(folder, name, machine)) {
      return place === machine
        ? `process ${pid}`
        : 'a process on another machine. If that has died, try again in a minute'
    }
    rmSync(join(folder, name), { force: true })
  }
  return undefined
}

export interface Lock {
  /** Throws if the lock was taken away, as it is from a process that another machine has not heard from. */
  readonly confirm: () => void
  readonly release: () => void
}

const hold = (folder: string, path: string): Lock => {
  const touch = (): boolean => {
    try {
      utimesSync(path, new Date(), new Date())
      return true
    } catch (error) {
      return errorCode(error) !== 'ENOENT'
    }
  }
  const heartbeat = setInterval(touch, HEARTBEAT_MS).unref()
  return {
    confirm: () => {
      if (!touch()) throw new Error(`This process has lost its lock on ${folder}, and writes no more to it.`)
    },
    release: () => {
      clearInterval(heartbeat)
      rmSync(path, { force: true })
    },
  }
}

/**
 * Makes this the only writer of a folder. Each contender leaves its mark and then looks for others, so two can never
 * both win; if both lose, they try again at different times. A killed process holds nobody up.
 */
export const lockFolder = async (folder: string): Promise<Lock> => {
  const machine = machineId()
  const name = `.lock-${machine}-${process.pid}-${startTime(process.pid)}-${Math.random().toString(36).slice(2)}`
  const path = join(folder, name)
  for (let attempt = 1; ; attempt++) {
    append(path, '')
    const rival = rivalIn(folder, name, machine)
    if (rival === undefined) return hold(folder, path)
    rmSync(path)
    if (attempt === ATTEMPTS) throw new InputError(`${folder} is being written by ${rival}.`)
    await sleep(Math.random() * 50)
  }
}

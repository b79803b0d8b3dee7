import { once } from 'node:events'
import { benchFile } from './peers'
import { spawnPinned } from './peers/launch'

/** Has the command tell its processor time, threads included, as its last words. A C compiler's is not counted. */
const TELL_TIME = `data:text/javascript,process.on('exit',()=>console.error('cpu',Object.values(process.cpuUsage()).join()))`

/** Runs the built command on some cores, and gives its JSON. `onLog` is shown all that it has logged so far. */
export const runCommand = async <Json>(
  args: readonly string[],
  cores: number,
  onLog?: (log: string) => void,
): Promise<{ json: Json; cpuSeconds: number }> => {
  const command = [process.execPath, '--import', TELL_TIME, benchFile('../dist/cli.js'), ...args, '--json']
  const child = spawnPinned(command, cores)
  let [printed, log] = ['', '']
  child.stdout.on('data', (text) => (printed += text))
  child.stderr.on('data', (text) => {
    log += text
    onLog?.(log)
  })
  const [code] = await once(child, 'close')
  if (code !== 0) throw new Error(`tensorgrove ${args.join(' ')} failed:\n${log}`)
  const [, user, system] = [...log.matchAll(/^cpu (\d+),(\d+)$/gm)].at(-1)!
  return { json: JSON.parse(printed), cpuSeconds: (Number(user) + Number(system)) / 1e6 }
}

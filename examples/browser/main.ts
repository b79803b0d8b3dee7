// npx esbuild examples/browser/main.ts --bundle --format=esm --outdir=examples/browser --servedir=examples/browser --serve=127.0.0.1:8000
import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { evaluate, ppo, train, type Progress, type Snapshot } from 'tensorgrove/rl'
import { useDevice } from 'tensorgrove/ttensor'
import { openCart } from './cart'

const find = <Found extends Element>(selector: string): Found => document.querySelector(selector) as Found
const form = find<HTMLFormElement>('form')
const button = find<HTMLButtonElement>('button')
const status = find('[role=status]')
const whole = (value: number): string => Math.round(value).toLocaleString('en')

/** Ends the play of the last run's policy. */
let stopPlaying = async (): Promise<void> => undefined

const run = async (device: 'cpu' | 'webgpu', budget: number): Promise<string> => {
  await stopPlaying()
  const { description } = await useDevice(device)
  const points: string[] = []
  const cart = await openCart(find('#cart'), find('#pole'))
  stopPlaying = cart.close
  const onProgress = async ({ steps, totalSteps, episodeReturn }: Progress, { policy }: Snapshot): Promise<void> => {
    // The plot is 600 by 250, and a return is at most 500.
    if (episodeReturn !== undefined) points.push(`${(600 * steps) / totalSteps},${250 - episodeReturn / 2}`)
    find('polyline').setAttribute('points', points.join(' '))
    find('#end').textContent = `${whole(totalSteps)} steps`
    status.textContent = `Step ${whole(steps)}, with ${description}.`
    // Training stands still while the cart plays.
    await cart.play(policy, find<HTMLInputElement>('[name=slow]').checked ? 8 : 0)
  }
  const { policy, state, steps, seconds } = await train(ppo, cartPole, { steps: budget }, { onProgress })
  const { meanReturn } = await evaluate(policy, cartPole)
  void cart.play(policy, Infinity).finally(() => tf.dispose(state as tf.TensorContainer))
  const speed = `${whole(steps)} steps in ${seconds.toFixed(1)} s, with ${description}`
  return `Return ${meanReturn.toFixed(1)} over 100 fresh episodes, after ${speed}.`
}

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  const fields = new FormData(form)
  button.disabled = true
  status.textContent = 'Compiling…'
  const outcome = run(fields.get('device') as 'cpu' | 'webgpu', Number(fields.get('steps')))
  status.textContent = await outcome.catch((error: Error) => `Failed: ${error.message}`)
  button.disabled = false
})

find<HTMLOptionElement>('[value=webgpu]').disabled = !(await navigator.gpu?.requestAdapter())

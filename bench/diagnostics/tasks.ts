// Small tasks that each ask one thing of a learner, in the spirit of bsuite (Osband et al., 2020). Most come with a
// discrete action and with a continuous one, whose range is never the usual -1 to 1.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { box, cartPole, discrete, environment, pendulum, type Env, type SpaceTree } from 'tensorgrove/envs'
import { random, type Key, type TensorTree } from 'tensorgrove/ttensor'

export interface Task {
  /** Such as `bandit/discrete`. */
  readonly name: string
  readonly env: Env
  /** The mean return of the best policy. */
  readonly best: number
  /** The share of an algorithm's default steps that it gets. */
  readonly budget: number
  /** The standard deviation of the noise on each reward in training. */
  readonly noise?: number
  /** Actions decide when an episode ends, so a shift of the rewards would make it another task. */
  readonly endsByChoice?: boolean
  /** The one algorithm that it is for. */
  readonly only?: string
}

/** A way to choose among `n` options. Every tensor is float32 `[B]`, but for the action. */
interface Control {
  readonly kind: string
  readonly space: SpaceTree
  /** 1 for the option `target`, and 0 for any other. A continuous action earns less the farther it is. */
  match(action: TensorTree, target: Tensor): Tensor
  /** The action as a push from -1 to 1. */
  push(action: TensorTree): Tensor
}

const buttons = (n: number): Control => ({
  kind: 'discrete',
  space: discrete(n),
  match: (action: Tensor, target) => action.toFloat().equal(target).toFloat(),
  push: (action: Tensor) =>
    action
      .toFloat()
      .mul(2 / (n - 1))
      .sub(1),
})

const dial = (n: number, low: number, high: number): Control => {
  const share = (action: Tensor): Tensor =>
    action
      .flatten()
      .sub(low)
      .div(high - low)
      .clipByValue(0, 1)
  return {
    kind: 'continuous',
    space: box([1], low, high),
    match: (action: Tensor, target) => tf.sub(1, share(action).mul(n).sub(target.add(0.5)).square()).relu(),
    push: (action: Tensor) => share(action).mul(2).sub(1),
  }
}

type Hybrid = Readonly<Record<'clutch' | 'dial', Tensor>>

/** A dial that works only while the discrete part is 1. */
const withClutch = ({ space, match, push }: Control): Control => ({
  kind: 'hybrid',
  space: { clutch: discrete(2), dial: space },
  match: (action: Hybrid, target) => match(action.dial, target).mul(action.clutch.toFloat()),
  push: (action: Hybrid) => push(action.dial).mul(action.clutch.toFloat()),
})

/** float32 `[B]`. `cue` is one of the options, and `held` is whatever else a task keeps; it starts at 0. */
type State = Readonly<Record<'cue' | 'held' | 'time', Tensor>>

interface Rules extends Omit<Task, 'env' | 'best' | 'budget'> {
  readonly options: number
  readonly range: readonly [low: number, high: number]
  readonly length: number
  /** Whether the last step is a truncation. */
  readonly isEndless?: boolean
  /** `[B]` elements of the observation. Two more are pure noise. */
  observe(state: State): Tensor[]
  step(state: State, action: TensorTree, control: Control): { held?: Tensor; reward: Tensor; terminated?: Tensor }
}

const DISTRACTORS = 2

const taskOf = ({ options, length, isEndless, observe, step, ...task }: Rules, control: Control): Task => {
  const name = `${task.name}/${control.kind}`
  const drawn = (key: Key, n: number): Tensor => random.integer(random.fold(key, 1), [n], 0, options).toFloat()
  const situation = (key: Key, state: State): { state: State; obs: Tensor } => {
    const noise = random.normal(key, [state.time.size, DISTRACTORS])
    return { state, obs: tf.concat([tf.stack(observe(state), 1), noise], 1) }
  }
  const size = tf.tidy(() => observe({ cue: tf.zeros([1]), held: tf.zeros([1]), time: tf.zeros([1]) }).length)
  const env = environment({
    spec: { id: name, observation: box([size + DISTRACTORS]), action: control.space },
    reset: (key, n) => situation(key, { cue: drawn(key, n), held: tf.zeros([n]), time: tf.zeros([n]) }),
    step: (key, state, action) => {
      const never = tf.zeros(state.time.shape, 'bool')
      const { reward, held = state.held, terminated = never } = step(state, action, control)
      const time = state.time.add(1)
      const isLast = time.greaterEqual(length)
      const ends = isEndless
        ? { terminated, truncated: isLast }
        : { terminated: terminated.logicalOr(isLast), truncated: never }
      return { ...situation(key, { cue: isEndless ? drawn(key, time.size) : state.cue, held, time }), reward, ...ends }
    },
  })
  return { ...task, name, env, best: isEndless ? length : 1, budget: 0.2 }
}

const at = ({ time }: State, step: number): Tensor => time.equal(step).toFloat()

const bandit: Rules = {
  ...{ name: 'bandit', options: 8, range: [100, 300], length: 1 },
  observe: ({ time }) => [tf.zerosLike(time)],
  step: ({ time }, action, { match }) => ({ reward: match(action, tf.fill(time.shape, 5)) }),
}

const context: Rules = {
  ...{ name: 'context', options: 4, range: [-0.002, 0.001], length: 1 },
  observe: ({ cue }) => [cue],
  step: ({ cue }, action, { match }) => ({ reward: match(action, cue) }),
}

const RULES: readonly Rules[] = [
  bandit,
  { ...bandit, name: 'noisy-bandit', noise: 1 },
  context,
  { ...context, name: 'noisy-context', range: [0, 10_000], noise: 1 },
  // A new cue at every step, for ever.
  { ...context, name: 'tracking', range: [-50, -49], length: 20, isEndless: true },
  // Only the first action counts. It is paid after ten steps of noise.
  {
    ...{ name: 'delay', options: 4, range: [0, 1], length: 10, noise: 0.1 },
    observe: ({ cue, held, time }) => [cue, held, time],
    step: (state, action, { match }) => ({
      held: state.held.add(match(action, state.cue).mul(at(state, 0))),
      reward: state.held.mul(at(state, 9)),
    }),
  },
  // One first action pays 0.5 at once, and another pays 1 after ten steps.
  {
    ...{ name: 'patience', options: 4, range: [-8, 24], length: 10 },
    observe: ({ held, time }) => [held, time],
    step: (state, action, { match }) => {
      const chosen = (option: number): Tensor => match(action, tf.fill(state.time.shape, option)).mul(at(state, 0))
      return {
        held: state.held.add(chosen(0)),
        reward: chosen(2)
          .mul(0.5)
          .add(state.held.mul(at(state, 9))),
      }
    },
  },
  // The cue shows at the first step, and is asked for at the fifth.
  {
    ...{ name: 'memory', options: 2, range: [2, 5], length: 5, only: 'r2d2' },
    observe: (state) => [state.cue.add(1).mul(at(state, 0)), state.time],
    step: (state, action, { match }) => ({ reward: match(action, state.cue).mul(at(state, 4)) }),
  },
  // A paddle, which moves by up to 1 a step, must be under one of three falling balls.
  {
    ...{ name: 'catch', options: 3, range: [-0.1, 0.7], length: 8 },
    observe: ({ cue, held, time }) => [cue, held, time],
    step: (state, action, { push }) => {
      const held = state.held.add(push(action)).clipByValue(-4, 4)
      return { held, reward: held.sub(state.cue.sub(1).mul(3)).abs().less(0.75).toFloat().mul(at(state, 7)) }
    },
  },
  // Nothing is paid but at the end of a corridor, on the side that the cue says. Random play seldom gets there.
  {
    ...{ name: 'sparse', options: 2, range: [-300, 100], length: 30, endsByChoice: true },
    observe: ({ cue, held, time }) => [cue, held, time],
    step: ({ cue, held: before }, action, { push, kind }) => {
      const held = before.add(push(action))
      const terminated = held.mul(cue.mul(2).sub(1)).greaterEqual(kind === 'discrete' ? 10 : 6)
      return { held, terminated, reward: terminated.toFloat() }
    },
  },
]

/** Under another id it has no preset. */
const renamed = (name: string, env: Env): Pick<Task, 'name' | 'env'> => ({
  name,
  env: { ...env, spec: { ...env.spec, id: name } },
})

export const tasks: readonly Task[] = [
  ...RULES.map((rules) => taskOf(rules, buttons(rules.options))),
  { ...renamed('cart-pole/discrete', cartPole), best: 500, budget: 1, endsByChoice: true },
  ...RULES.map((rules) => taskOf(rules, dial(rules.options, ...rules.range))),
  { ...renamed('pendulum/continuous', pendulum), best: -150, budget: 1 },
  ...RULES.filter(({ only }) => !only).map((rules) =>
    taskOf({ ...rules, only: 'pdqn' }, withClutch(dial(rules.options, ...rules.range))),
  ),
]

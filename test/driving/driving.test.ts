import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as D from 'tensorgrove/driving'
import { cartPole, checkEnv } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { jit, random, scan } from 'tensorgrove/ttensor'
import { afterAll, describe, expect, it } from 'vitest'
import { observe } from '../../src/driving/environment'
import { curvaturesOf, suiteRoutes, trainingRoutes } from '../../src/driving/simulator/route'
import { command } from '../cli/run-command'
import { expectClose, expectNoLeak } from '../support/tensors'

const key = random.key(0)
const folder = mkdtempSync(join(tmpdir(), 'driving-'))
afterAll(() => rmSync(folder, { recursive: true }))

const ROUTE = 9073
const BENDS = [0.05, -0.05, 0.03, -0.02]

/** The middle of that road in the plane, every 5 cm from 10 m before its start, by summing small steps. */
const middle = [{ along: -10, x: 0, y: 0, angle: 0 }]
for (let i = 1; i < 4200; i++) {
  const { along, x, y, angle } = middle[i - 1]
  const turn = 0.05 * (BENDS[Math.floor((along + 0.025 - 28) / 40)] ?? 0)
  const [dx, dy] = [0.05 * Math.cos(angle + turn / 2), 0.05 * Math.sin(angle + turn / 2)]
  middle.push({ along: -10 + 0.05 * i, x: x + dx, y: y + dy, angle: angle + turn })
}
const inPlane = ({ along, offset, heading }) => {
  const { x, y, angle } = middle[Math.round((along + 10) / 0.05)]
  return { x: x - offset * Math.sin(angle), y: y + offset * Math.cos(angle), angle: angle + heading }
}
const onRoad = (x, y) => {
  const distance = (point) => (point.x - x) ** 2 + (point.y - y) ** 2
  const near = middle.reduce((best, point) => (distance(point) < distance(best) ? point : best))
  return { ...near, offset: (y - near.y) * Math.cos(near.angle) - (x - near.x) * Math.sin(near.angle) }
}

const tensors = (record) =>
  Object.fromEntries(Object.entries(record).map(([name, x]) => [name, tf.tensor([x as number])]))
const empty = D.drivingWith({ traffic: false }).reset(key, 1).state
const first = (all, changes) => ({
  ...all,
  ...tensors(
    Object.fromEntries(Object.entries(changes).map(([name, x]) => [name, [x, ...all[name].dataSync().slice(1)]])),
  ),
})
/** One car on that road, with at most one vehicle and one pedestrian. */
const sceneOf = (car, vehicle = {}, pedestrian = {}) =>
  ({
    ...empty,
    curvatures: curvaturesOf(tf.tensor1d([ROUTE], 'int32')),
    car: tensors({ along: 0, offset: 2, heading: 0, speed: 5, ...car }),
    vehicles: first(empty.vehicles, vehicle),
    pedestrians: first(empty.pedestrians, pedestrian),
  }) as D.Scene
const controls = (steer, throttle, brake) =>
  tensors({ steer: [steer], throttle: [throttle], brake: [brake] }) as D.Controls
const step = jit(D.driving.step)
const endings = (info) => Object.keys(info).filter((name) => info[name].dataSync()[0])

describe('the simulator', () => {
  it('passes the check of environments, and leaves no tensor behind', async () => {
    expect(await checkEnv(D.drivingDiscrete, { steps: 3 })).toEqual([])
    const action = controls(0, 1, 0)
    expectNoLeak(() => D.driving.step(key, empty, action))
  })

  it('draws every route for training but those of the suite', () => {
    const [suite, drawn] = [
      new Set(suiteRoutes().dataSync()),
      new Set(jit(() => trainingRoutes(key, 200_000))().dataSync()),
    ]
    expect([suite.size, drawn.size, new Set([...suite, ...drawn]).size]).toEqual([100, 9900, 10_000])
    const shapes = curvaturesOf(tf.range(0, 10_000, 1, 'int32')).arraySync() as number[][]
    expect(new Set(shapes.map(String)).size).toBe(10_000)
  })

  it('moves the car on the circle of its wheel angle, whatever the road does', () => {
    const car = { along: 32, offset: 2, heading: 0.1, speed: 8 }
    // This throttle just makes up for the drag.
    let state = sceneOf(car)
    for (let i = 0; i < 4; i++) state = step(key, state, controls(0.3, 0.6, 0)).state
    const [{ x, y, angle }, radius] = [inPlane(car), 2.8 / Math.tan(0.09)]
    const after = angle + (8 * 1.6) / radius
    const want = onRoad(
      x + radius * (Math.sin(after) - Math.sin(angle)),
      y - radius * (Math.cos(after) - Math.cos(angle)),
    )
    const { along, offset, heading, speed } = state.car
    expectClose([offset, heading, speed], [want.offset, after - want.angle, 8], 0.02)
    expectClose(along, [want.along], 0.003)
  })

  it('brakes to a standstill, and no further', () => {
    const { car } = step(key, sceneOf({ speed: 1 }), controls(0, 0, 1)).state
    expectClose([car.speed, car.along], [0, 0.1])
  })

  it.each([20, 45, 58, 100, 150])('shows what a search for the nearest point of the road finds, at %d m', (along) => {
    const car = { along, offset: 1.2, heading: -0.15 }
    const [vehicle, pedestrian] = [
      { along: along + 14, offset: -2 },
      { along: along + 8, offset: 4.5 },
    ]
    const got = jit(observe)(sceneOf(car, vehicle, pedestrian)).birdview.arraySync()[0]
    const { x, y, angle } = inPlane(car)
    const want = Array.from({ length: 1024 }, (_, at) => {
      const [ahead, right] = [27.5 - Math.floor(at / 32), (at % 32) - 15.5]
      const p = onRoad(
        x + ahead * Math.cos(angle) - right * Math.sin(angle),
        y + ahead * Math.sin(angle) + right * Math.cos(angle),
      )
      const inBox = (centre, length, width) =>
        Math.min(length / 2 - Math.abs(p.along - centre.along), width / 2 - Math.abs(p.offset - centre.offset))
      return [
        4 - Math.abs(p.offset),
        0.65 - Math.min(...[-4, 0, 4].map((line) => Math.abs(p.offset - line))),
        inBox(vehicle, 4.5, 1.8),
        inBox(pedestrian, 2, 2),
        Math.min(1 - Math.abs(p.offset - 2), 160 - p.along),
      ].map((depth) => Math.min(1, Math.max(0, depth + 0.5)))
    })
    expectClose(got, want, 0.1)
  })

  it('starts each episode with the true view of its scene', () => {
    const [given, drawn] = jit(() => {
      const { state, obs } = D.driving.reset(key, 200)
      return [obs.birdview, observe(state).birdview]
    })()
    expect(jit(() => given.sub(drawn).abs().max())().dataSync()[0]).toBeLessThan(1e-3)
  })

  it.each([
    ['collided', sceneOf({}, { along: 6, velocity: 0 })],
    ['collided', sceneOf({}, {}, { along: 4, offset: 2, velocity: 0 })],
    ['offRoad', sceneOf({ offset: 3.9, heading: 0.2 })],
    ['arrived', sceneOf({ along: 159 })],
    ['timedOut', { ...sceneOf({}), elapsed: tf.tensor([124]) }],
    [undefined, sceneOf({}, { along: 3, offset: -2 }, { along: 2, offset: 4, velocity: -1.8 })],
  ])('ends an episode as %s', (ending, scene) => {
    const { info, terminated, truncated } = step(key, scene, controls(0, 0.375, 0))
    expect(endings(info)).toEqual(ending ? [ending] : [])
    expectClose([terminated, truncated], [ending !== undefined && ending !== 'timedOut', ending === 'timedOut'])
  })

  it('pays the chosen terms, each by its weight', () => {
    const paid = (rewards, scene) => D.drivingWith({ rewards }).step(key, scene, controls(0, 0.75, 0)).reward
    const crash = sceneOf({ speed: 10, offset: 1 }, { along: 6, velocity: 0 })
    expectClose(paid({ distance: 2 }, crash), [2 * 0.1 * 4 * 0.75])
    expectClose(paid({ speed: 1, failure: 0.5 }, crash), [-0.2 - 1.5])
    expectClose(paid({ goal: 1 }, sceneOf({ along: 159 })), [4])
    expectClose(paid({ angle: 1 }, sceneOf({ heading: 0.2 })), [-0.02], 1e-4)
    expect(() => D.drivingWith({ rewards: { fuel: 1 } as never })).toThrow(/no reward term "fuel".*goal, distance/)
    expect(() => D.drivingWith({ rewards: { goal: NaN } })).toThrow(/rewards.goal must be a finite number/)
  })

  it('numbers the discrete actions by steering, and then by pedals', () => {
    const choose = jit(D.drivingDiscrete.step)
    for (const [choice, action] of [
      [0, controls(-0.8, 0, 1)],
      [10, controls(0, 0.25, 0)],
      [17, controls(0.5, 0.75, 0)],
    ] as const) {
      const { car } = choose(key, empty, tf.tensor1d([choice], 'int32')).state
      expectClose(Object.values(car), Object.values(step(key, empty, action).state.car))
    }
  })
})

describe('controllers', () => {
  const pid = D.pidController()
  const overriding = (name, value, inner = pid): D.Controller => ({
    ...inner,
    act: (...args) => {
      const { action, memory } = inner.act(...args)
      return { action: { ...action, [name]: tf.fill(action.steer.shape, value) }, memory }
    },
  })

  it.each([
    ['PID', pid],
    ['MPC', D.mpcController()],
  ])('%s completes the routes, and minds the traffic', async (_, driver) => {
    const before = tf.memory().numTensors
    expect((await D.evaluateSuite(driver, { traffic: false })).success).toBeGreaterThanOrEqual(0.95)
    expect((await D.evaluateSuite(driver)).success).toBeGreaterThanOrEqual(0.9)
    expect(tf.memory().numTensors).toBe(before)
  })

  it('the suite needs both the wheel and the brake', async () => {
    const straight = await D.evaluateSuite(overriding('steer', 0), { traffic: false })
    expect([straight.offRoad, straight.distance < 70]).toEqual([1, true])
    const heedless = overriding('throttle', 0.5, overriding('brake', 0))
    const reckless = await D.evaluateSuite(heedless)
    expect(reckless.collisions).toBeGreaterThan(0.7)
    expect((await D.evaluateSuite(heedless, { routes: 3 })).trips).toEqual(reckless.trips.slice(0, 3))
  })

  it('noise is held for some steps, between calm ones', () => {
    const noisy = D.withSteeringNoise(overriding('steer', 0.1), { size: 0.3, calmSteps: 2, noisySteps: 2 })
    const pulls = jit(() => {
      const now = { state: empty, obs: observe(empty) }
      const turn = (before, own) => {
        const { action, intended, memory } = noisy.act(own, now, before)
        return [memory, action.steer.sub(intended!.steer)] as const
      }
      return scan(turn, noisy.start(1), random.keys(key, 8))[1]
    })().dataSync()
    expectClose(pulls, [0, 0, pulls[2], pulls[2], 0, 0, pulls[6], pulls[6]])
    expect(new Set([0, pulls[2], pulls[6]]).size).toBe(3)
    expect(Math.max(...pulls.map(Math.abs))).toBeLessThanOrEqual(0.3)
  })

  it("demonstrations hold the expert's own actions, in whole episodes", async () => {
    const expert = overriding('steer', 0)
    const [calm, noisy] = [
      (await D.demonstrations(expert, { episodes: 2 })).transitions,
      (await D.demonstrations(D.withSteeringNoise(expert), { episodes: 2 })).transitions,
    ]
    expectClose([noisy.action.steer.abs().max(), noisy.terminated.sum()], [0, 2])
    const view = (images, row) => images.birdview.slice(row, 1).dataSync()
    expect(view(noisy.obs, 3)).toEqual(view(calm.obs, 3))
    expect(view(noisy.obs, 5)).not.toEqual(view(calm.obs, 5))
    expect(view(noisy.nextObs, 4)).toEqual(view(noisy.obs, 5))
  })

  it('refuse bad options, and policies of other tasks', async () => {
    expect(() => D.mpcController({ horizon: 0 })).toThrow(/horizon must be a whole number from 1/)
    expect(() => D.pidController({ speed: { p: 1 } as never })).toThrow(/speed.i must be a number/)
    expect(() => D.withSteeringNoise(pid, { kind: 'pink' as never })).toThrow(/uniform or gaussian/)
    await expect(D.evaluateSuite(pid, { routes: 101 })).rejects.toThrow(/routes must be/)
    const { policy } = await rl.train(D.withDriving(rl.randomBaseline), cartPole, { steps: 1 })
    await expect(D.evaluateSuite(policy)).rejects.toThrow(/CartPole-v1, has not the spaces/)
    expect((await rl.evaluate(policy, cartPole, { episodes: 1 })).scores).toEqual({})
  })
})

it('the encoder gives the picture and the speed half of the features each', () => {
  const encoder = D.bevSpeedEncoder({ outputs: 6 })
  const [one, other] = [20, 50].map((along) => encoder.apply(encoder.init(key), observe(sceneOf({ along }))).dataSync())
  expectClose([one.slice(3), other.slice(3)], Array(6).fill(0.5))
  expect(one.slice(0, 3)).not.toEqual(other.slice(0, 3))
})

describe('the variants of PPO', () => {
  const once = { envs: 2, rolloutLength: 2, steps: 4, epochs: 1, minibatches: 1, hidden: [4], entropyWeight: 0 }

  it('ppo-bev gives its actor as many features of the speed as of the view', async () => {
    const { policy } = await rl.train(D.ppoBev, D.driving, { ...once, imageFeatures: 3 })
    expect(policy.params.actor.tower.mlp.layer0.weight.shape).toEqual([6, 4])
  })

  it("ppo-vae adds the VAE's loss to PPO's, and so trains the decoder", async () => {
    let metrics
    const onProgress = (progress) => void (metrics = progress.metrics)
    const { state } = await rl.train(D.ppoVae, D.driving, { ...once, vaeWeight: 0.01 }, { onProgress })
    const { loss, policyLoss, valueLoss, reconstruction, kl } = metrics
    // A new decoder gives each of the 32 * 32 * 5 pixels a probability near a half.
    expect(reconstruction / 5120).toBeCloseTo(Math.LN2, 1)
    expect(loss).toBeCloseTo(policyLoss + 0.5 * valueLoss + 0.01 * (reconstruction + kl), 3)
    expect(state.agent.params.torso.encoder.decoder.conv1.bias.abs().max().arraySync()).toBeGreaterThan(0)
  })

  it('are refused on other environments', () =>
    expect(Promise.resolve(rl.train(D.ppoBev, cartPole))).rejects.toThrow('driving simulator'))
})

describe('the command', () => {
  const json = async (...args) => {
    const { code, stdout, stderr } = await command([...args, '--json'])
    expect(code, stderr).toBe(0)
    return JSON.parse(stdout)
  }

  it('clones the controller, and reports the same suite from train, eval and drive', async () => {
    const out = join(folder, 'bc')
    const trained = await json(
      'train',
      'bc',
      '--env',
      'Driving-v0',
      '--steps',
      '100',
      '--set',
      'dataEpisodes=2',
      '--eval-every',
      '0',
      '--out',
      out,
    )
    const { success, collisions, distance } = trained
    expect(distance).toBeGreaterThan(20)
    expect(await json('eval', out, '--episodes', '1')).toMatchObject({ success, collisions, distance })
    expect(await json('drive', out)).toMatchObject({ success, collisions, distance })
  })

  it('records a route, with a frame for each step', async () => {
    const path = join(folder, 'route.gif')
    const { trips, gif } = await json('drive', 'pid', '--no-traffic', '--routes', '3', '--route', '2', '--gif', path)
    expect(gif).toEqual({ path, route: 2, ...trips[2] })
    const bytes = readFileSync(path, 'latin1')
    expect(bytes.startsWith('GIF89a')).toBe(true)
    expect(bytes.split('\x00\x21\xf9\x04').length - 1).toBeGreaterThanOrEqual(Math.round(gif.seconds / 0.4))
  })

  it.each([['pid', '--routes', '0'], ['pid', '--gif', 'a.png'], ['pid', '--route', '1'], [join(folder, 'none')]])(
    'refuses drive %s %s',
    async (...args) => {
      expect((await command(['drive', ...args])).code).toBe(2)
    },
  )
})

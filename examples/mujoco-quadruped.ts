// A four-legged robot in MuJoCo's WebAssembly build, with no Python. It learns to run in about a minute:
//   npm install @mujoco/mujoco
//   tensorgrove train ppo --env ./examples/mujoco-quadruped.ts --steps 200000
import loadMujoco, { type MainModule, type MjData, type MjModel } from '@mujoco/mujoco'
import { box, stateful, timeLimit } from 'tensorgrove/envs'

const LEGS = { frontLeft: [1, 1], frontRight: [1, -1], hindLeft: [-1, 1], hindRight: [-1, -1] }
const JOINTS = Object.keys(LEGS).flatMap((name) => [`${name}Hip`, `${name}Knee`])

const leg = (name: string, [ahead, left]: number[]): string => `
  <body pos="${0.16 * ahead} ${0.11 * left} 0">
    <joint name="${name}Hip"/>
    <geom fromto="0 0 0 -0.05 0 -0.09"/>
    <body pos="-0.05 0 -0.09">
      <joint name="${name}Knee"/>
      <geom fromto="0 0 0 0.05 0 -0.09" contype="1"/>
    </body>
  </body>`

// Only the shins touch the floor. Each joint has a servo, whose target is an action times 0.6 radians.
const MJCF = `
<mujoco model="quadruped">
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" range="-1 1" damping="0.3" armature="0.01"/>
    <geom type="capsule" size="0.018" contype="0" conaffinity="0"/>
    <position kp="8" forcerange="-4 4"/>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1" conaffinity="1"/>
    <body name="trunk" pos="0 0 0.2">
      <freejoint/>
      <geom type="box" size="0.18 0.09 0.03" mass="2"/>
      ${Object.entries(LEGS)
        .map(([name, corner]) => leg(name, corner))
        .join('')}
    </body>
  </worldbody>
  <actuator>${JOINTS.map((joint) => `<position joint="${joint}"/>`).join('')}</actuator>
</mujoco>`

const [SUBSTEPS, SECONDS, SWING] = [4, 0.04, 0.6]

/** The reward is the speed along x, in metres a second, less a little for effort. A fall ends the episode. */
class Quadruped {
  private readonly data: MjData

  constructor(
    private readonly mujoco: MainModule,
    private readonly model: MjModel,
  ) {
    this.data = new mujoco.MjData(model)
  }

  reset(seed: number) {
    this.mujoco.mj_resetData(this.model, this.data)
    // `qpos` is the trunk's position and quaternion, and then the joints. Each takes three bits of the seed.
    this.data.qpos.set(
      JOINTS.map((_, i) => 0.02 * (((seed >> (3 * i)) & 7) - 3.5)),
      7,
    )
    return this.observe()
  }

  step(action: ArrayLike<number>) {
    const [before] = this.data.qpos
    const targets = Array.from(action, (share) => SWING * share)
    this.data.ctrl.set(targets)
    for (let i = 0; i < SUBSTEPS; i++) this.mujoco.mj_step(this.model, this.data)
    const [x, , height, , roll, pitch] = this.data.qpos
    const upright = 1 - 2 * (roll ** 2 + pitch ** 2)
    const effort = targets.reduce((sum, target) => sum + target ** 2, 0)
    const reward = (x - before) / SECONDS - 0.02 * effort
    return { obs: this.observe(), reward, terminated: height < 0.1 || upright < 0.5 }
  }

  /** MuJoCo's objects lie in its own heap, beyond the garbage collector. */
  close() {
    this.data.delete()
    this.model.delete()
  }

  /** All but where it stands on the floor. `qpos` and `qvel` are live views, so these are copies. */
  private observe() {
    return { pose: this.data.qpos.slice(2), velocity: this.data.qvel.slice() }
  }
}

let loading: Promise<MainModule> | undefined

export default timeLimit(250)(
  stateful({
    spec: {
      id: 'Quadruped-v0',
      observation: { pose: box([5 + JOINTS.length]), velocity: box([6 + JOINTS.length]) },
      action: box([JOINTS.length], -1, 1),
    },
    create: async () => {
      const mujoco = await (loading ??= loadMujoco())
      return new Quadruped(mujoco, mujoco.MjModel.from_xml_string(MJCF))
    },
  }),
)

// PPO with encoders that are made for the bird's-eye view.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { convVae, type ConvVae, type ConvVaeParams } from '../nn'
import { flattenTime, InputError, ppo, setting, step, variant, type Need } from '../rl'
import { canDrive } from './controllers/controller'
import { bevSpeedEncoder } from './encoder'
import type { Sight } from './environment'
import { BIRDVIEW_SHAPE } from './simulator/view'

const needs: Need = { about: 'the observations and actions of the driving simulator', holds: canDrive }

const sharedEncoder = { ...ppo.settings.sharedEncoder, default: true }

/** PPO that reads the view and the speed with `bevSpeedEncoder`. The view and the speed get `imageFeatures` each. */
export const ppoBev = variant(
  { ...ppo, needs },
  {
    id: 'ppo-bev',
    about: "PPO with an encoder of the bird's-eye view and the speed",
    settings: { sharedEncoder },
    presets: {},
    networks: ({ imageFeatures, convolutions }) => ({
      encoder: () => bevSpeedEncoder({ outputs: 2 * imageFeatures, convolutions: convolutions ?? undefined }),
    }),
  },
)

const vaeOf = ({ latents }: { readonly latents: number }): ConvVae =>
  convVae({ shape: BIRDVIEW_SHAPE, latents, channels: [4, 8] })

/** PPO that reads the mean code of a `convVae`, and the speed. The VAE's loss and PPO's train the encoder together. */
export const ppoVae = variant(
  { ...ppo, needs },
  {
    id: 'ppo-vae',
    about: "PPO on the code of a variational autoencoder of the bird's-eye view",
    settings: {
      sharedEncoder,
      latents: setting.integer(1, 4096)(32, "Size of the VAE's latent code."),
      vaeWeight: setting.nonNegative(3e-4, "Coefficient of the VAE's loss, which is in nats an image."),
      vaeImages: setting.count(16, 'Images of each minibatch that the VAE reconstructs.'),
    },
    presets: {},
    networks: (config) => ({
      encoder: () => {
        const { init, encode } = vaeOf(config)
        const apply = (params: ConvVaeParams, { birdview, speed }: Sight): Tensor =>
          tf.concat([encode(params, birdview).mean, speed], 1)
        return { init, apply }
      },
    }),
    learn: (pipeline, { config }) => {
      if (!config.sharedEncoder) throw new InputError('ppo-vae trains one VAE, so sharedEncoder must be true.')
      const vaeLoss = step('vaeLoss', ({ obs }: { obs: Sight }, { key, state }) => {
        const views = flattenTime(obs.birdview)
        const { encoder } = (state.params as { torso: { encoder: ConvVaeParams } }).torso
        const [loss, metrics] = vaeOf(config).loss(
          encoder,
          views.slice(0, Math.min(config.vaeImages, views.shape[0])),
          key,
        )
        return { loss: loss.mul(config.vaeWeight), metrics }
      })
      return pipeline.after('entropyBonus', vaeLoss)
    },
  },
)

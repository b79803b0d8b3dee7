import { eachRow, type Suite } from './harness'
import { TIERS } from './peers'
import { contest, plain, rounded, SHORT_ROUNDS, speedUps, type Timing } from './peers/contest'
import { searchInputs } from './workloads/search'

const SIMULATIONS = 50
const PEERS = ['mctx', 'mctx-loops'] as const

/** To 1%, since rounding may break a near tie another way, and the trees then part. */
const agree = (got: readonly number[], want: readonly number[]): boolean =>
  want.every((value, i) => Math.abs(got[i] - value) < 0.01 * Math.abs(value))

/** MuZero's search on both tiers, against `mctx.muzero_policy` with the same model. */
export const mctx: Suite = eachRow(
  { '8': { batch: 8, atLeast: 30 }, '256': { batch: 256, atLeast: 20 } },
  async ({ batch, atLeast }, selection) => {
    const title = `Search, ${SIMULATIONS} simulations, batch ${batch}`
    const [, params, latent] = searchInputs(batch)
    const inputs = { params: plain(params), batch: plain({ latent }) }
    const problem = () => ({ family: 'search' as const, simulations: SIMULATIONS, cores: 1, ...inputs })
    const standings = await contest(
      { title, entrants: [...TIERS, ...PEERS], problem, agree, ...SHORT_ROUNDS },
      selection,
    )
    const show = ({ seconds }: Timing): string => `${rounded((batch * SIMULATIONS) / seconds)} simulations/s`
    return speedUps(standings, { title, peers: PEERS, atLeast, show })
  },
)

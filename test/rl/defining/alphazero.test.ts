import { bothSides, ticTacToe } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { describe, it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { chunks, crossEntropy, oneHot, softmax } from './plain'
import { categorical, expectUpdate, head, represent, SMALL } from './planners'
import { puctSearch } from './search'
import { agentOf } from './support'

describe('alphazero:', () => {
  const env = bothSides(ticTacToe)
  const settings = { ...SMALL, gamma: 1, rolloutLength: 2, symmetries: false, reuse: false, noise: 0, simulations: 24 }
  const agent = () => agentOf(rl.alphazero, env.spec, settings, { env })
  const outcomes = categorical(1)
  const LINES = ['012', '345', '678', '036', '147', '258', '048', '246']

  // A board is nine of `X`, `O` and `.`. X moves first.
  const moverOf = (board) => (board.split('.').length % 2 === 0 ? 'X' : 'O')
  const play = (board, cell) => board.slice(0, cell) + moverOf(board) + board.slice(cell + 1)
  const viewOf = (board) => {
    const planes = (stone) => [
      stone === moverOf(board),
      stone !== '.' && stone !== moverOf(board),
      moverOf(board) === 'X',
    ]
    return {
      board: chunks(
        [...board].map((stone) => planes(stone).map(Number)),
        3,
      ),
      actionMask: [...board].map((stone) => stone === '.'),
    }
  }
  const judge = (network, board) => {
    const view = viewOf(board)
    const features = represent(network.tower, [...view.actionMask.map(Number), ...view.board.flat(2)])
    const logits = head(network.policy, features).map((logit, cell) => (board[cell] === '.' ? logit : -1e9))
    return { logits, valueLogits: head(network.value, features) }
  }
  const BOARD = 'XO.XO....'

  it("learns the search's policy, and the game's result for the player to move", () => {
    // X misses its win, and O takes its own.
    const policy = [0, 0, 0.5, 0, 0, 0.1, 0.2, 0.1, 0.1]
    const [second, last] = [play(BOARD, 2), play(play(BOARD, 2), 7)]
    const steps = [
      { obs: viewOf(BOARD), action: 2, reward: 0, nextObs: viewOf(second), policy, value: 0.4 },
      {
        obs: viewOf(second),
        action: 7,
        reward: 1,
        nextObs: viewOf(last),
        policy: oneHot(7, 9),
        value: 0.9,
        terminated: true,
      },
    ]
    expectUpdate(agent(), steps, (network) => {
      const { logits, valueLogits } = judge(network, BOARD)
      return { policyLoss: crossEntropy(policy, logits), valueLoss: outcomes.loss(valueLogits, (-1 + 0.4) / 2) }
    })
  })

  it("searches the game's own rules, where one player's gain is the other's loss", () => {
    const { state, act } = agent()
    const nodeOf = (board) => {
      const { logits, valueLogits } = judge(state.params.model, board)
      const step = (cell) => {
        const next = play(board, cell)
        const wins = LINES.some((line) => [...line].every((at) => next[at] === moverOf(board)))
        return { ...(wins || !next.includes('.') ? { value: 0 } : nodeOf(next)), reward: Number(wins), discount: -1 }
      }
      return { priors: softmax(logits), value: outcomes.read(valueLogits), step }
    }
    const found = puctSearch(nodeOf(BOARD), 24, { normalize: false })
    const [{ policy, value }] = act('explore', [{ obs: viewOf(BOARD) }])
    expectClose([policy, value], [found.policy, found.mean], 1e-4)
  })
})

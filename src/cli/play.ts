import { randomInt } from 'node:crypto'
import { createInterface } from 'node:readline'
import { Option } from 'commander'
import { gameOf } from '../envs/games/views'
import { environments } from '../node/catalogue'
import { InputError } from '../rl'
import { match, type Match } from '../rl/algorithms/arenas/match'
import { openDevice } from './device'
import { algorithmOption, checkpointOption, sampleOption } from './options'
import { openPlayer, type PlayerFlags } from './player'
import type { Output, Streams } from './print'
import type { Subcommand } from './subcommand'
import { wholeNumber } from './values'

const SIDES = ['first', 'second'] as const

interface PlayFlags extends Pick<PlayerFlags, 'checkpoint' | 'env' | 'algorithm' | 'seed'> {
  readonly side: (typeof SIDES)[number]
  readonly json?: boolean
}

type Terminal = Streams & { readonly stdin?: NodeJS.ReadableStream }

/** `ask` gives `undefined` once the input has ended. */
type Dialogue = { say(text: string): void; ask(prompt: string): Promise<string | undefined> }

/** Asks until the answer is a legal move. It gives `undefined` if the person leaves. */
const askMove = async (game: Match, { say, ask }: Dialogue): Promise<number | undefined> => {
  const legal = game.legalMoves()
  for (;;) {
    const answer = (await ask('Your move: '))?.trim().toLowerCase()
    if (answer === undefined || ['q', 'quit', 'exit'].includes(answer)) return undefined
    const move = game.moveNames.findIndex((name) => name.toLowerCase() === answer)
    if (legal.includes(move)) return move
    const trouble = move >= 0 ? `You cannot play ${game.moveNames[move]} now. ` : ''
    say(`${trouble}Type one of ${legal.map((each) => game.moveNames[each]).join(' ')}, or quit.`)
  }
}

/** The moves that were made, until the game ended or the person left. */
const converse = async (game: Match, dialogue: Dialogue): Promise<string[]> => {
  const moves: string[] = []
  while (game.turn() !== 'over') {
    if (game.turn() === 'agent') {
      moves.push(game.moveNames[await game.answer()])
      dialogue.say(`The agent plays ${moves.at(-1)}.`)
      continue
    }
    dialogue.say(`\n${game.describe()}\n`)
    const move = await askMove(game, dialogue)
    if (move === undefined) return moves
    game.play(move)
    moves.push(game.moveNames[move])
  }
  dialogue.say(`\n${game.describe()}\n`)
  return moves
}

const outcomeOf = (game: Match, moves: readonly string[]): Output => {
  if (game.turn() !== 'over') return { json: { result: 'unfinished', moves }, text: 'You left before the end.' }
  const payoff = game.payoff()
  const stake = Math.abs(payoff) === 1 ? '' : ` ${Math.abs(payoff)}`
  const [result, text] =
    payoff === 0 ? ['draw', 'A draw.'] : payoff > 0 ? ['win', `You win${stake}.`] : ['loss', `The agent wins${stake}.`]
  return { json: { result, payoff, moves }, text }
}

const runPlay = async (path: string, flags: PlayFlags, terminal: Terminal): Promise<Output> => {
  await openDevice('cpu')
  const [policy, env] = await openPlayer(path, flags, terminal)
  const rules = gameOf(env)
  if (!rules) {
    const games = environments.filter(gameOf).map(({ spec }) => spec.id)
    throw new InputError(`${env.spec.id} is not a game for two. Train an agent on one of ${games.join(', ')}.`)
  }
  const game = match(rules, policy, { side: SIDES.indexOf(flags.side), seed: flags.seed ?? randomInt(2 ** 32) })
  const screen = flags.json ? terminal.stderr : terminal.stdout
  const reader = createInterface({ input: terminal.stdin ?? process.stdin })
  // Unlike `question`, the iterator keeps the lines that arrive while the agent thinks.
  const lines = reader[Symbol.asyncIterator]()
  const say = (text: string): void => void screen.write(`${text}\n`)
  const ask: Dialogue['ask'] = async (prompt) => {
    screen.write(prompt)
    const { done, value } = await lines.next()
    if (done) say('')
    return done ? undefined : value
  }
  try {
    say(
      `${env.spec.id} against ${policy.algorithm}. You move ${flags.side}. Enter alone lists your moves; quit leaves.`,
    )
    return outcomeOf(game, await converse(game, { say, ask }))
  } finally {
    reader.close()
    game.close()
  }
}

export const playCommand: Subcommand<string, PlayFlags> = {
  name: 'play',
  description: 'play a game against a saved agent',
  options: (command) =>
    command
      .argument('<dir>', 'a run folder, or a policy file')
      .addOption(new Option('--side <which>', 'when you move').choices(SIDES).default('first'))
      .option(
        '--seed <n>',
        'fixes chance, and what the agent leaves to it (default: random)',
        wholeNumber(0, 2 ** 32 - 1),
      )
      .option(...sampleOption)
      .option(...checkpointOption)
      .option('--env <id>', "the game: an id, or a module such as ./my-game.ts (default: the run's)")
      .option(...algorithmOption),
  run: runPlay,
}

import * as E from 'fp-ts/lib/Either.js'
import * as TE from 'fp-ts/lib/TaskEither.js'

/**
 * A `TaskEither` that can also be awaited. Either way nothing happens until you ask: each call runs the work and gives
 * an `Either`, while `await` runs it once and gives the value or throws the error.
 */
export type AwaitableTask<A> = TE.TaskEither<Error, A> & Pick<Promise<A>, 'then' | 'catch' | 'finally'>

export const awaitableTask = <A>(work: () => Promise<A>): AwaitableTask<A> => {
  let started: Promise<A> | undefined
  const promise = (): Promise<A> => (started ??= work())
  const awaited: Pick<Promise<A>, 'then' | 'catch' | 'finally'> = {
    then: (onValue, onError) => promise().then(onValue, onError),
    catch: (onError) => promise().catch(onError),
    finally: (onEnd) => promise().finally(onEnd),
  }
  return Object.assign(TE.tryCatch(work, E.toError), awaited)
}

/** The value of a `Right`; throws the error of a `Left`. */
export const orThrow = <A>(result: E.Either<Error, A>): A => {
  if (E.isLeft(result)) throw result.left
  return result.right
}

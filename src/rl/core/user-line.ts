// An error in a trace is thrown far below the user's code, and the command prints no stack. These find the user's line.
import { InputError } from './input-error'

/** Each `file:line:column` of a V8 stack, innermost first. Other engines give none. */
const framesOf = ({ stack = '' }: Error): string[] =>
  [...stack.matchAll(/^ +at (?!async )(?:.*? \()?(?:file:\/\/)?(.+:\d+:\d+)\)?$/gm)].map(([, place]) => place)

/** The folder of the library's code: `src/` or `dist/`. */
const library = framesOf(new Error())[0]?.replace(/(rl[\\/]core[\\/])?[^\\/]*$/, '') ?? ''

/** The source maps of TensorFlow.js point out of `node_modules`. */
const isUsers = (place: string): boolean =>
  !place.startsWith(library) && !/^node:|node_modules|tfjs-[\w-]+[\\/]src/.test(place)

/** The line that called the function which calls this, if it is the user's. */
export const callerLine = (): string | undefined => framesOf(new Error()).slice(2, 3).find(isUsers)

/** The user's innermost line among the frames of `error`, above those of the function that calls this. */
const userLineOf = (error: Error): string | undefined => {
  const frames = framesOf(error)
  const outer = framesOf(new Error()).length
  return (frames.length < DEEP_STACK ? frames.slice(0, 1 - outer) : frames).find(isUsers)
}

const DEEP_STACK = 200
const explained = new WeakSet<Error>()

/**
 * Runs `work`. The message of an error then starts with `place`, and goes on with the user's line in `work`, or
 * else `home`, and with any `notes`. The error keeps its class, and only the innermost place is named.
 */
export const located = <Result>(
  place: string,
  work: () => Result,
  notes = (): string[] => [],
  home?: string,
): Result => {
  const limit = Error.stackTraceLimit
  Reflect.set(Error, 'stackTraceLimit', DEEP_STACK)
  try {
    return work()
  } catch (error) {
    if (error instanceof Error && !(error instanceof InputError) && !explained.has(error)) {
      explained.add(error)
      const [line, { message, stack }] = [userLineOf(error) ?? home, error]
      const text = [`In ${place}${line ? `, at ${line}` : ''}: ${message}`, ...notes()].join('\n  ')
      Reflect.set(error, 'message', text)
      Reflect.set(
        error,
        'stack',
        stack?.replace(message, () => text),
      )
    }
    throw error
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit)
  }
}

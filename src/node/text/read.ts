import { InputError, type AwaitableTask } from '../../rl'
import { awaitableTask } from '../../rl/core/awaitable'
import { textTask, type TextTask, type TextTaskOptions } from '../../world-model'
import { readText } from '../files'

/** Begins the id of an environment that is a text file. */
export const TEXT_PREFIX = 'text:'

const MAX_TEXT_MB = 16

const refuseUndecoded = (path: string, text: string): void => {
  const at = text.indexOf('\uFFFD')
  if (at < 0) return
  const line = text.slice(0, at).split('\n').length
  throw new InputError(`Cannot read ${path}: line ${line} is not text in UTF-8 or UTF-16. Save it as UTF-8.`)
}

/** The `textTask` of a file in UTF-8 or UTF-16, of at most 16 MB. */
export const readTextTask = (path: string, options: TextTaskOptions = {}): AwaitableTask<TextTask> =>
  awaitableTask(async () => {
    const text = await readText(path, MAX_TEXT_MB)
    refuseUndecoded(path, text)
    try {
      return textTask(text, options)
    } catch (cause) {
      throw new InputError(`Cannot learn from ${path}. ${(cause as Error).message}`, { cause })
    }
  })

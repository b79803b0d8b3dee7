/** An error's message, and the place that threw it, which is in the user's code. */
export const withPlace = (error: unknown): string => {
  const { message = String(error), stack } = Object(error) as Partial<Error>
  const place = /^ +at .*/m.exec(String(stack).slice(message.length))?.[0]
  return place ? `${message}\n${place}` : message
}

/** An error whose own stack would only mislead, because its cause lies elsewhere. */
export const placeless = (message: string): Error => Object.assign(new Error(message), { stack: message })

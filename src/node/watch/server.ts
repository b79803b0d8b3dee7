import { once } from 'node:events'
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { reportPage } from '../../display/report/page'
import { InputError } from '../../rl/core/input-error'
import { errorCode } from '../files'
import { readPlotter } from '../report'
import { liveContent } from './content'
import { liveEpisodes, type Playing } from './episodes'

export interface ServeOptions {
  readonly folders: readonly string[]
  readonly port: number
  /** Without it, no episode is played. */
  readonly playing?: Playing
}

type Reply = readonly [status: number, type: string, body: string | Uint8Array, headers?: OutgoingHttpHeaders]

const ADDRESS = '127.0.0.1'

/** Another site can make its own name resolve to this machine, but cannot send one of these. A tunnel changes the port. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i

const HEADERS = {
  'Cache-Control': 'no-cache',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
}

/** A page in view asks more often than this. */
const POLL_MS = 2000

const TEXT = 'text/plain; charset=utf-8'

/** No part of a request becomes a path: there is the page, its content, and the episodes that are in memory. */
export const serveRuns = async ({
  folders,
  port,
  playing,
}: ServeOptions): Promise<{ url: string; close(): Promise<void> }> => {
  const plotter = await readPlotter()
  const episodes = playing && liveEpisodes(playing)
  const live = liveContent(folders, episodes)
  let [askedAt, isClosing] = [-Infinity, false]
  let hasSentLast = (): void => undefined

  const reply = async ({ method, url = '', headers }: IncomingMessage): Promise<Reply> => {
    if (!LOOPBACK_HOST.test(headers.host ?? '')) return [403, TEXT, `Open this page at ${ADDRESS} or localhost.`]
    if (method !== 'GET' && method !== 'HEAD') return [405, TEXT, 'This page is read-only.', { Allow: 'GET, HEAD' }]
    const [path] = url.split('?')
    if (path === '/') return [200, 'text/html; charset=utf-8', reportPage((await live()).content, plotter, true)]
    if (path === '/content.json') {
      askedAt = performance.now()
      const { json, version } = await live(isClosing)
      const isKnown = headers['if-none-match'] === version
      return [isKnown ? 304 : 200, 'application/json', isKnown ? '' : json, { ETag: version }]
    }
    const gif = episodes?.gifAt(path.slice(1))
    return gif ? [200, 'image/gif', gif] : [404, TEXT, 'There is no such page.']
  }

  const server = createServer(async (request, response) => {
    const isLast = isClosing && request.url === '/content.json'
    const [status, type, body, headers] = await reply(request).catch(({ message }: Error): Reply => [
      500,
      TEXT,
      message,
    ])
    response
      .writeHead(status, { ...HEADERS, 'Content-Type': type, ...headers })
      .end(body, () => isLast && hasSentLast())
  })
  await once(server.listen(port, ADDRESS), 'listening').catch((cause: Error) => {
    const reason = errorCode(cause) === 'EADDRINUSE' ? 'it is in use' : cause.message
    throw new InputError(`Cannot listen on port ${port}: ${reason}. Choose another.`, { cause })
  })

  const close = async (): Promise<void> => {
    isClosing = true
    if (performance.now() < askedAt + POLL_MS) {
      await Promise.race([
        new Promise<void>((resolve) => (hasSentLast = resolve)),
        sleep(POLL_MS, null, { ref: false }),
      ])
    }
    server.close().closeAllConnections()
    await episodes?.idle()
  }
  return { url: `http://${ADDRESS}:${(server.address() as AddressInfo).port}/`, close }
}

/** The failure handler for the import of an optional peer: its error says what to install. */
export const missingPeer =
  (feature: string, packages: string) =>
  (cause: unknown): never => {
    throw new Error(`${feature} could not load an optional package. Install it with: npm install ${packages}`, {
      cause,
    })
  }

/** Node gives a CommonJS package under `default`; a bundler gives its exports directly. */
export const exportsOf = <Module extends object>(loaded: Module): Module =>
  'default' in loaded ? (loaded.default as Module) : loaded

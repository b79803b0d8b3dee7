import fc from 'fast-check'

// Property tests are seeded. `PROPERTY_SEED=7 npm test` explores other cases.
fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 1) })

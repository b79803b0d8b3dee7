import fc from 'fast-check'

// However long a run, `auto` calls no C compiler here.
process.env.TENSORGROVE_NO_NATIVE = '1'

// Property tests are seeded. `PROPERTY_SEED=7 npm test` explores other cases.
fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 1) })

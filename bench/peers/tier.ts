import { useDevice } from 'tensorgrove/ttensor'

/** Chooses one of our tiers, or says why this machine lacks it. */
export const openTier = (tier: 'native' | 'cpu', threads: number): Promise<string | undefined> =>
  useDevice(tier, tier === 'native' ? { threads } : {}).then(
    () => undefined,
    (error: Error) => {
      if (error.name !== 'DeviceError') throw error
      return error.message.split('\n')[0]
    },
  )

import { createJiti } from 'jiti'

export const loadModule = (path: string): Promise<unknown> => createJiti(path).import(path)

import { hasMembers, requirement } from '../tree/arguments'

export const requireEstimates = requirement('a record of embedding, logits and value', hasMembers('logits'))
export const requireSearchTrees = requirement('the tree of a search', hasMembers('children', 'visits'))

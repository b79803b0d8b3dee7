export { tensorTree, tensorTrees, type TensorTreeConstraints } from './tensor-trees'
export { treeOf, treesOf, type TreeConstraints, type TreeNode } from './trees'

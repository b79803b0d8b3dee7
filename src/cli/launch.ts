#!/usr/bin/env node
// The built command runs as CommonJS. To import TensorFlow.js from ESM, Node would first scan all its source for the
// names that it exports, which doubles the time to start.
import { createRequire } from 'node:module'

createRequire(import.meta.url)('./command.cjs')

export { openEnvironment, type OpenedEnvironment, type OpenOptions } from './environments'
export { load, save, type LoadFolderOptions } from './folder/policies'
export { resume, type ResumeOptions } from './folder/resume'
export { runFolder, type RunFolderOptions } from './folder/run-folder'

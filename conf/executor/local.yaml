# This machine: in this process, or on a pool of workers
_target_: meshsweep.runner.config.sections.LocalExecutor

# This machine: in this process, or on a pool of workers
_target_: meshsweep.runner.study.config.sections.LocalExecutor

# This machine, with one worker or several
_target_: meshsweep.runner.study.config.sections.LocalExecutor

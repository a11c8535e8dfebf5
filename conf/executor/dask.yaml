# A Dask cluster: a local one, or the one at executor.address
_target_: meshsweep.runner.study.config.sections.DaskExecutor

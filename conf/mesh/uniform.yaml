# n equal cells per side
_target_: meshsweep.problems.meshes.settings.Uniform
n: [8, 16, 32, 64, 128]

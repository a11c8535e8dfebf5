# Cells that shrink towards the lower end of each axis
_target_: meshsweep.problems.meshes.settings.Graded
n: [8, 16, 32, 64, 128]

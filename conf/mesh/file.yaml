# A mesh file refined uniformly, or a list of mesh files
_target_: meshsweep.problems.meshes.settings.FromFile
refine: [0]

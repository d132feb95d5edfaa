"""Making and changing voxel regions."""

"""The parameters that both trackers have."""

from fibrecore.parameters import parameter


def shortest_parameter() -> float | None:
    help = "Shorter streamlines are dropped. Automatic is about 10 voxels."
    return parameter(None, "Shortest", help, unit="mm", low=0, high=500)


def random_seed_parameter() -> int:
    help = "The same number gives the same streamlines."
    return parameter(0, "Random seed", help, low=0, high=2**31 - 1, advanced=True)

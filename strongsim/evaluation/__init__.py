"""The paper's experimental study (its section 5): synthetic graphs, sampled patterns, baselines and plots.

Nothing in the main job imports this package.
"""

from argparse import Namespace

from strongsim.errors import log

STUDIED = ("simulation", "dual", "strict", "strong", "vf2", "tale", "mcs")
ALGORITHMS = (*STUDIED, "tight")  # what `compare` runs, in its order


def in_one_process(args: Namespace) -> Namespace:
    """A command's graph arguments, turned to the local engine: sampling and the baselines need the graph in memory."""
    if args.engine == "spark" or args.master:
        log.info("This needs the whole graph in one process, so it uses the local engine.")
    return Namespace(**vars(args) | {"engine": "local", "master": None})

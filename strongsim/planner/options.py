"""The choices that a query and an engine take. Light enough for `--help` to import."""

from dataclasses import dataclass
from numbers import Integral

from strongsim.errors import InputError, list_names, printable

MODELS = ("strong", "strict", "tight", "dual", "simulation")
KEEPS = ("all", "maximal")
ENGINES = ("auto", "spark", "local")
SIZE_RANKINGS = ("tightest", "largest")
MAX_ROWS = 50_000_000
GATHER_LIMIT = 5_000_000


@dataclass(frozen=True)
class Options:
    model: str = "strong"
    radius: int | None = None
    keep: str = "all"
    top: int | None = None
    rank_by: str | None = None
    max_rows: int = MAX_ROWS
    center: str | None = None
    evidence: bool = False

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_choice("keep", self.keep, KEEPS)
        for name, least in (("radius", 0), ("top", 1), ("max_rows", 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.rank_by is not None and self.top is None:
            raise InputError("--rank-by chooses the matches that --top keeps. Add --top K.")
        if self.center is not None and not self.has_balls:
            raise InputError(f"The {self.model} model has no centers. Leave out --center, or choose another --model.")

    @property
    def has_balls(self) -> bool:
        return self.model in ("strong", "strict", "tight")

    @property
    def is_strict(self) -> bool:
        """Whether balls are measured in the match graph."""
        return self.model in ("strict", "tight")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"There is no {name} called {printable(value)}. Choose from: {list_names(choices)}.")


def whole_number(name: str, value: object, least: int, most: int = 2**62) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
        raise InputError(f"--{name.replace('_', '-')} must be a whole number {bounds}, not {printable(value)}.")
    return int(value)

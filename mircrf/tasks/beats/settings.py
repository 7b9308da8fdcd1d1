"""What a recipe may choose about a beat model."""

from dataclasses import dataclass

from mircrf.errors import InputError


@dataclass(frozen=True)
class TrainerSettings:
    """For both CRFs. The beat CRF is fitted on one excerpt of each take, which bounds its cost."""

    l2: float = 0.1
    bar_l2: float = 1.0
    max_iter: int = 100
    tol: float = 0.02
    excerpt_seconds: float = 6.0

    def __post_init__(self) -> None:
        if not self.max_iter or self.excerpt_seconds < 4:
            raise InputError("max_iter cannot be 0, nor excerpt_seconds less than 4")

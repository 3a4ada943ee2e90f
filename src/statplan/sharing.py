"""How the library hands work to a cluster without knowing of one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Piece = tuple[str, Callable[[], Any]]  # a title, and work that can be pickled
Share = Callable[[Sequence[Piece]], Iterable[Any]]  # has the pieces done, and gives their results in order

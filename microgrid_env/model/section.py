"""What all parts of a home's description share: strict checking, and numbers with a stated range."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer


class Section(BaseModel):
    """One table of a home file. Immutable, and an unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    rare: ClassVar[tuple[str, ...]] = ()  # the keys that a short home file leaves out, unless they are set
    penalties: ClassVar[tuple[str, ...]] = ()  # the keys whose defaults are in euros
    assumed: ClassVar[tuple[str, ...]] = ()  # the keys whose defaults a result names, unless they are set

    def replace(self, **changes: Any) -> Any:
        """A copy with some fields changed, checked as a new one is."""
        kept = {name: value for name, value in self if not self.leaves_out(name)}
        return type(self)(**kept | changes)

    def leaves_out(self, key: str) -> bool:
        """Whether one of `penalties` or `assumed` has its default only because it was not given."""
        return key in (*self.penalties, *self.assumed) and key not in self.model_fields_set


def number(default: Any, description: str, **limits: Any) -> Any:
    """A numeric field. `limits` are pydantic's `ge`, `gt`, `le` and `lt`."""
    return Field(default=default, description=description, strict=True, **limits)


# A limit that may be infinite. JSON has no infinity, so stored files spell it as a word.
Unlimited = Annotated[
    float,
    Field(allow_inf_nan=True, ge=0, strict=True),
    BeforeValidator(lambda value: math.inf if value == "inf" else value),
    PlainSerializer(lambda value: "inf" if value == math.inf else value, when_used="json"),
]

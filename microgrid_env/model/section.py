"""What all parts of a home's description share: strict checking, and numbers with a stated range."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer


class Section(BaseModel):
    """One table of a home file. Immutable, and an unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    rare: ClassVar[tuple[str, ...]] = ()  # the keys that a short home file leaves out, unless they are set
    penalties: ClassVar[tuple[str, ...]] = ()  # the keys whose defaults are in euros

    def replace(self, **changes: Any) -> Any:
        """A copy with some fields changed, checked as a new one is."""
        unset = set(self.penalties) - self.model_fields_set  # so that they still follow the currency
        return type(self)(**{name: value for name, value in self if name not in unset} | changes)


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

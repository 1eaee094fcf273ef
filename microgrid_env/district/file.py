"""The district file: which homes share a meter, and where their data is."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from microgrid_env.district.problem import Objective
from microgrid_env.errors import InputError
from microgrid_env.model.home import Grid
from microgrid_env.model.schedules import Tariff
from microgrid_env.model.section import Section, number
from microgrid_env.stored.home_file import checked_tables, read_toml

DISTRICT_FORMAT = 1
MOST_HOMES = 1000
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Member(Section):
    home: str = Field(description="A preset or a home file")
    name: str | None = Field(default=None, min_length=1, description="By default home_1, home_2 and so on")
    data: Texts = Field(default=(), description="Its files. With none, its demand is generated")
    car: str | None = Field(default=None, description="A file of charging sessions")
    options: str = Field(default="", description="Flags for reading its files, as `convert` takes them")
    count: int = number(1, "So many such homes", ge=1, le=MOST_HOMES)


class DistrictFile(Section):
    format: Literal[1] = Field(description="The version of this file's format")
    homes: tuple[Member, ...] = Field(description="One [[homes]] table for each")
    carbon: str | None = Field(default=None, description="A file of carbon_kg_per_kwh")
    climate: str | None = Field(default=None, description="The weather of the homes that have no data")
    objective: Objective = Field(default=Objective(), description="Prices that steer the controllers")
    tariff: Tariff | None = Field(default=None, description="By default, the first home's")
    grid: Grid | None = Field(default=None, description="By default, the first home's")

    def _named(self) -> Iterator[tuple[str, Member]]:
        members = [(each, copy) for each in self.homes for copy in range(1, each.count + 1)]
        for place, (member, copy) in enumerate(members, 1):
            yield member.name + f"_{copy}" * (member.count > 1) if member.name else f"home_{place}", member

    def members(self, path: Path) -> dict[str, Member]:
        if not 1 <= (count := sum(each.count for each in self.homes)) <= MOST_HOMES:
            raise InputError(
                f"{path}: has {count} homes, and needs from 1 to {MOST_HOMES}, each in [[homes]]."
            )
        found: dict[str, Member] = {}
        for name, member in self._named():
            if name in found:
                raise InputError(f"{path}: two homes are named {name!r}. Give one another name.")
            found[name] = member
        return found


def read_district_file(path: Path) -> DistrictFile:
    tables: dict[str, Any] = read_toml(path, DISTRICT_FORMAT)
    found = checked_tables(DistrictFile, tables, DISTRICT_FORMAT, str(path))
    if found.objective.carbon_price_per_kg and not found.carbon:
        raise InputError(f'{path}: objective.carbon_price_per_kg needs a series. Add carbon = "FILE".')
    return found

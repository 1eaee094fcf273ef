"""Predicting the room up to a day ahead, by the step that the house itself declares to the env."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from microgrid_env.fitting.log import Log
from microgrid_env.model.assembly import Conditions
from microgrid_env.model.clock import Clock
from microgrid_env.model.devices.house import INDOOR, WALL, House
from microgrid_env.model.home import Home
from microgrid_env.model.parts.declaration import Declaration

HORIZON_HOURS = 24
LEADS = np.arange(1, HORIZON_HOURS + 1)


@dataclass(frozen=True, eq=False)
class Hour:
    """x' = transition · x + inputs · response, for x = (wall, room) and an hour's inputs laid flat.

    `wall_per_room` is how far heat that nobody measured warms the wall, for each K that it warms the room.
    """

    transition: np.ndarray
    response: np.ndarray
    wall_per_room: float


def hour_of(house: House, home: Home) -> Hour:
    """The house is linear, so a unit of each input, declared as three steps' weather, gives all its step."""
    assert home.heater
    model = Declaration(
        home, Conditions(*np.eye(3)), Clock.from_midnight(3, home.step_minutes, 1), np.ones(3)
    )
    house.declare(model)
    stores = [model.stores[WALL], model.stores[INDOOR]]
    step = np.array([[store.keeps[WALL.name], store.keeps[INDOOR.name]] for store in stores])
    heat, stray = (
        np.array([each[0] for each in house.warming_k(model, 1.0, share).values()])
        for share in (home.heater.wall_fraction, 0.0)
    )
    effects = np.column_stack([[store.drift for store in stores], heat])
    powers = _powers(step, 60 // home.step_minutes)
    stray = powers[:-1].sum(axis=0) @ stray
    response = (powers[-2::-1] @ effects).transpose(0, 2, 1).reshape(-1, 2)
    return Hour(powers[-1], response, stray[0] / stray[1])


def _powers(matrix: np.ndarray, highest: int) -> np.ndarray:
    powers = [np.eye(2)]
    for _ in range(highest):
        powers.append(matrix @ powers[-1])
    return np.array(powers)


@dataclass(frozen=True, eq=False)
class Origins:
    """The hours of a log from which predictions start. Those that end in `left_out` do not count."""

    log: Log
    hours: np.ndarray
    left_out: range = range(0)

    @cached_property
    def stretch(self) -> np.ndarray:
        return np.searchsorted(self.log.stretches[:, 0], self.hours, side="right") - 1

    @cached_property
    def age_hours(self) -> np.ndarray:
        return self.hours - self.log.stretches[self.stretch, 0]

    @cached_property
    def is_reached(self) -> np.ndarray:
        """By origin and lead: whether no gap lies between, and the prediction counts."""
        ends = self.hours[:, None] + LEADS
        counts = (ends <= self.left_out.start) | (ends > self.left_out.stop)
        return counts & (ends <= self.log.stretches[self.stretch, 1][:, None])

    @cached_property
    def targets(self) -> np.ndarray:
        return np.where(self.is_reached, self.hours[:, None] + LEADS, self.hours[:, None])

    @cached_property
    def measured_c(self) -> np.ndarray:
        return np.where(self.is_reached, self.log.indoor_c[self.targets], np.nan)


class Predictor:
    """A house on a log. Nobody measures the wall, so it follows from the measured past alone:

        wall' = the step's wall + wall_per_room · (the measured room' − the step's room)

    A stretch begins with its wall at the room's temperature. That guess fades by `memory` each hour.
    """

    def __init__(self, hour: Hour, log: Log) -> None:
        self.hour, self.log = hour, log
        inputs = log.inputs.reshape(len(log.times), -1)
        self.forcing_k = np.where(log.is_whole[:, None], inputs @ hour.response, 0.0)
        self.room_c = room_c = np.nan_to_num(log.indoor_c)
        mix = np.array([1.0, -hour.wall_per_room])
        self.memory, from_room = mix @ hour.transition
        push = from_room * room_c[:-1] + self.forcing_k[:-1] @ mix + hour.wall_per_room * room_c[1:]
        self.wall_c = np.full(len(room_c), np.nan)
        for first, last in log.stretches:
            self.wall_c[first : last + 1] = lfilter(
                [1], [1, -self.memory], np.r_[room_c[first], push[first:last]]
            )

    def ahead_c(self, origins: Origins) -> np.ndarray:
        """The room by origin and lead, given the inputs and no later temperature. NaN beyond a gap."""
        state = np.column_stack([self.wall_c[origins.hours], self.room_c[origins.hours]])
        room_c = np.empty((len(state), HORIZON_HOURS))
        for lead in range(HORIZON_HOURS):
            forcing_k = self.forcing_k.take(origins.hours + lead, axis=0, mode="clip")
            state = state @ self.hour.transition.T + forcing_k
            room_c[:, lead] = state[:, 1]
        return np.where(origins.is_reached, room_c, np.nan)

    def effect_of_first_wall(self, origins: Origins) -> np.ndarray:
        """What one K more in the wall, where its stretch began, adds to each prediction."""
        by_lead = _powers(self.hour.transition, HORIZON_HOURS)[1:, 1, 0]
        return np.outer(self.memory**origins.age_hours, by_lead) * origins.is_reached

    def free_run_c(self, first_wall_k: np.ndarray) -> np.ndarray:
        """Wall and room through each stretch, from its first room temperature and a wall so much above it."""
        states_c = np.full((len(self.room_c), 2), np.nan)
        for (first, last), above_k in zip(self.log.stretches, first_wall_k, strict=True):
            states_c[first] = self.room_c[first] + above_k, self.room_c[first]
            for now in range(first, last):
                states_c[now + 1] = self.hour.transition @ states_c[now] + self.forcing_k[now]
        return states_c

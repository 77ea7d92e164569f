"""A robot's states, and the changes between them. docs/supervision.md has the diagram."""

from enum import StrEnum, auto


class State(StrEnum):
    # It takes no work.
    OFFLINE = auto()
    LOCATING = auto()
    LOST = auto()
    FAULT = auto()
    # It waits for work.
    STANDING = auto()
    DOCKED = auto()
    # It works.
    STOPPING = auto()
    WAITING = auto()
    DRIVING = auto()
    AIMING = auto()
    TRANSMITTING = auto()
    DOCKING = auto()
    RECHARGING = auto()


_AT_REST = {State.FAULT, State.STANDING, State.DOCKED}
_NEXT_STEP = {State.WAITING, State.DRIVING, State.AIMING, State.TRANSMITTING, State.DOCKING}
_IN_TROUBLE = {State.OFFLINE, State.LOCATING, State.LOST}
_READY = _AT_REST | _NEXT_STEP | _IN_TROUBLE | {State.STOPPING}

# No robot works before its position is credible, and none recharges without having been seen to dock.
TRANSITIONS = dict.fromkeys(State, _READY) | {
    State.OFFLINE: _IN_TROUBLE,
    State.LOST: _IN_TROUBLE,
    State.DOCKING: _READY | {State.RECHARGING},
    State.RECHARGING: _READY | {State.RECHARGING},
}

"""A stop, and the evidence that it has happened."""

from drivers.vda5050.messages import Composer
from drivers.vda5050.state import ENDED, State


class Stop:
    """A vehicle may show each result only briefly, so `seen` gathers them."""

    def __init__(self, composer: Composer, *, pauses: bool = True) -> None:
        """A cancel alone would let a vehicle drive on to its next node."""
        self.pauses = pauses and composer.dialect.takes_pause
        self.seen: dict[str, str] = {}
        self._composer = composer
        self._kinds: dict[str, str] = {}

    def messages(self, state: State | None, *, again: bool = False) -> list[bytes]:
        """Those that the vehicle may get in this state and that are unsent, or `again` those that it has not shown."""
        done = self.seen if again else self._kinds.values()
        kinds = ["stopRf", *["startPause"] * self.pauses, "cancelOrder"]
        if not self._composer.dialect.takes_idle_cancel:
            # It goes first, since stopRf may end the order.
            kinds = ["cancelOrder"] * bool(state and state.busy) + kinds[:-1]
        actions = [
            self._composer.action(kind)
            for kind in kinds
            if kind not in done and (state is None or state.allows(kind))
        ]
        self._kinds |= {action["actionId"]: action["actionType"] for action in actions}
        return [self._composer.instant(action) for action in actions]

    def note(self, state: State) -> None:
        self.seen |= {
            kind: state.actions[name] for name, kind in self._kinds.items() if name in state.actions
        }

    @property
    def unconfirmed(self) -> list[str]:
        """A pause fails on a paused vehicle, and a cancel on one with no order, which is as good."""
        return [
            kind
            for kind in dict.fromkeys(["stopRf", *self._kinds.values()])
            if self.seen.get(kind) not in (("FINISHED",) if kind == "stopRf" else ENDED)
        ]
